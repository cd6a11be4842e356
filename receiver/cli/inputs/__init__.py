"""From flags to an open source: a file, an instrument or the simulated bench."""
