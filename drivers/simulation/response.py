"""How the atoms filter the signal: a one-pole cell, a small model, or a table."""

import numpy as np

from drivers.simulation.bench import Bench


def signal_response(bench: Bench, offsets_hz: np.ndarray) -> np.ndarray:
    """Each channel's gain at these distances from the carrier, over its gain at the carrier."""
    frequencies_hz = bench.carrier_hz + np.append(offsets_hz, 0)
    response = np.ones((bench.channel_count, len(frequencies_hz)), complex)
    if bench.cell_hz is not None:
        response /= 1 + 1j * frequencies_hz / bench.cell_hz
    if bench.response is not None:
        beams = (
            _model(frequencies_hz) if bench.response == "model" else _table(bench, frequencies_hz)
        )
        # Channels past the last beam, and a leak into a reference, see what the probe sees.
        known = min(len(beams), bench.signal_channels)
        response *= beams[[row if row < known else 0 for row in range(bench.channel_count)]]
    if not response[:, -1].all():
        raise ValueError(f"{bench.response}: the response is zero at the carrier; move the carrier")
    return response[:, :-1] / response[:, -1:] * bench.skew_response(offsets_hz)


def _model(frequencies_hz: np.ndarray) -> np.ndarray:
    """Two damped resonances: a low-pass probe, 3 dB down near 3 MHz, and a band-pass coupling."""
    probe, coupling = 1j * frequencies_hz / 2.7e6, 1j * frequencies_hz / 1.8e6
    return np.array(
        [1 / (1 + 1.2 * probe + probe**2), (0.05 + coupling) / (1 + 1.3 * coupling + coupling**2)]
    )


def _table(bench: Bench, frequencies_hz: np.ndarray) -> np.ndarray:
    from drivers.simulation.response_table import read_response_table

    listed_hz, beams = read_response_table(str(bench.response))
    low_hz = max(abs(bench.carrier_hz) - bench.bandwidth_hz / 2, 0)
    high_hz = abs(bench.carrier_hz) + bench.bandwidth_hz / 2
    if low_hz < listed_hz[0] or high_hz > listed_hz[-1]:
        raise ValueError(
            f"{bench.response} covers {listed_hz[0]:g} to {listed_hz[-1]:g} Hz, but the signal"
            f" spans {low_hz:g} to {high_hz:g} Hz: extend the table or move the carrier"
        )
    values = np.array([np.interp(np.abs(frequencies_hz), listed_hz, beam) for beam in beams])
    return np.where(frequencies_hz < 0, values.conj(), values)
