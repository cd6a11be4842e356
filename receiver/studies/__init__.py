"""Seeded Monte Carlo studies on symbol vectors, behind `whrx sweep`. Nothing here is public."""

__all__: list[str] = []
