"""How blocks leave the receiver: over ZeroMQ, and into a folder."""
