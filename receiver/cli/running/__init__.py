"""One run of the receiver: its threads, its outputs and its totals."""
