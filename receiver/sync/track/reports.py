"""What a run says about the bench, as the model and the loops stand at its end."""

from typing import Any

import numpy as np

from receiver.combiner.estimates import centre_tap_bench, image_ratio, probe_snr
from receiver.combiner.model import Model
from receiver.sync.link import Link
from receiver.sync.run import Estimates, Run


def estimates_of(
    link: Link, model: Model, now: Any, direction: int, run_variance: float
) -> Estimates:
    """`now` is the tracker's state."""
    h, covariance = centre_tap_bench(model, link.staggered_power)
    centre, noise = model.centre_tap * model.width, covariance[0, 0].real
    by_tap = model.weights[: model.linear_size].reshape(model.taps, -1)
    # While the signal fades, the probe's SNR at the end of a run is not that of the whole.
    fade = model.noise_variance / run_variance if now["follows_gain"] else 1.0
    return Estimates(
        taps=model.taps,
        h=h,
        weights=by_tap[::direction, : model.channels].flatten(),
        covariance=covariance,
        probe_snr=fade * probe_snr(model.carried, model.state, centre, h[0], noise),
        image_ratio=None if link.is_staggered else image_ratio(model),
        offset=model.offset,
        reference_share=model.reference_share,
        status=model.status.tolist(),
        iterations=int(now["iterations"]),
        period=float(now["period"]),
        carrier_step_rad=direction * float(now["carrier_step_rad"]),
    )


def without_offset(vectors: np.ndarray, run: Run) -> np.ndarray:
    """Vectors of offset QPSK are taken where Q peaks. Give them the I of half a symbol before."""
    h = run.estimates.h
    direction = np.linalg.pinv(run.estimates.covariance, rcond=1e-12, hermitian=True) @ h
    between = (vectors @ direction.conj()).real / (np.vdot(h, direction).real or 1)
    return vectors + np.outer(run.soft.real - between, h).astype(np.complex64)
