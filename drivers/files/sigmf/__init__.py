"""SigMF: the format that whrx records in, and replays fastest."""
