"""What people type: flags, their values, and `--config`."""
