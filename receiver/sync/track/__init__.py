"""Holds a lock: `tracker` runs the kernel in `steps`, which follows carrier and clock."""
