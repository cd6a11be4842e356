"""Numbers about a bench, from arrays."""
