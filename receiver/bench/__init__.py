"""Measures a bench with the receiver's help, and writes the report: `calibrate` and `inspect`.

A source goes in. A summary and a folder of files come out. The mathematics is in `calibration`. It
may import that, the drivers, and every package of the receiver but the command line.

`analyser` reads the input and chooses what to measure. `link_results` and `noise_results` fill in
the `measurement`, `sections` and `figures` show it, and `folder` writes the files.
"""
