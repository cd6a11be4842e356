"""Numbers about a bench, from arrays. Channels are always ordered signals first."""

from calibration.gains import Moments, measure_gains
from calibration.noise import measure_cancellation
from calibration.sensitivity import field_from_splitting_v_m, measure_sensitivity
from calibration.skew import measure_skews_s
from calibration.spectra import cross_spectra
from calibration.theory import architecture_gains_db, bound_ser, loss_db

__all__ = [
    "Moments",
    "architecture_gains_db",
    "bound_ser",
    "cross_spectra",
    "field_from_splitting_v_m",
    "loss_db",
    "measure_cancellation",
    "measure_gains",
    "measure_sensitivity",
    "measure_skews_s",
]
