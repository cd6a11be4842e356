"""Read a capture whole, as the tests of every format do."""

from dataclasses import dataclass

import numpy as np

from drivers.files import FileOptions, open_capture


@dataclass
class Contents:
    names: tuple[str, ...]
    rate_hz: float | None
    identity: str
    total_samples: int
    chunks: list

    @property
    def codes(self):
        return np.concatenate([chunk.samples for chunk in self.chunks if len(chunk.samples)])

    @property
    def volts(self):
        return np.concatenate([chunk.volts() for chunk in self.chunks])

    @property
    def segment_lengths(self):
        lengths = []
        for chunk in self.chunks:
            lengths += [0] * chunk.starts_segment
            lengths[-1] += len(chunk.samples)
        return lengths

    @property
    def warnings(self):
        return "\n".join(warning for chunk in self.chunks for warning in chunk.warnings)

    @property
    def dropped_samples(self):
        return sum(chunk.dropped_samples for chunk in self.chunks)


def read(paths, **options):
    with open_capture(paths, FileOptions(**options)) as source:
        described = source.channel_names, source.sample_rate_hz, source.identity
        return Contents(*described, source.total_samples, list(source))


def random_codes(count=500, channels=4, dtype="int16"):
    return np.random.default_rng(1).integers(0, 120, (count, channels)).astype(dtype)
