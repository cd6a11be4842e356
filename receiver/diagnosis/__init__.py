"""Finds a link blindly, and says what the input holds when nothing locks."""
