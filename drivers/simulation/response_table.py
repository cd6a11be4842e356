"""Reads a table of the atomic response."""

import numpy as np


def read_response_table(path: str) -> tuple[np.ndarray, np.ndarray]:
    """Rising frequencies in Hz, and the complex response there, (beams, frequencies)."""
    table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
    return table[:, 0], (table[:, 1::2] + 1j * table[:, 2::2]).T
