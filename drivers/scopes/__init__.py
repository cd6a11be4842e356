"""Oscilloscopes: one acquisition cycle, one block reader, and a short file for each family."""
