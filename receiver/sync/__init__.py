"""Finds and follows the timing and the carrier, after the references are cancelled."""
