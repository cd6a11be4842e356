"""Seeded Monte Carlo studies on symbol vectors, behind `whrx sweep`."""
