"""Gapless sources of raw interleaved samples: TCP and standard input."""
