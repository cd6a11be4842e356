"""For the commands that write tables."""

import csv

import numpy as np

from tests.benches import capture

LINK = ["--sample-rate", "5M", "--carrier", "1.25M", "--symbol-rate", "1M"]
ONE_CURVE = ["--probe-snr", "-1,1", "--architectures", "D", "--quick", "--runs", "2"]


def read_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def save_capture(path, **bench):
    """A short capture of LINK."""
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        np.save(file, capture(3000, sample_rate_hz=5e6, carrier_hz=1.25e6, **bench).samples)
    return path
