"""95 % confidence intervals from independent runs.

A bad start spoils a whole block, and a slip the rest of a run, so symbols are not independent
trials. Runs are.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from receiver.data.confidence import binomial_interval

_UPPER = 0.975


def clustered_interval(errors: np.ndarray, symbols_a_run: int) -> tuple[float, float]:
    """Of an error rate: Clopper-Pearson, on as many independent symbols as would scatter so.

    That is Korn and Graubard's interval. With no errors at all there is no scatter to go by, and
    the symbols count as independent.
    """
    runs, rates = len(errors), np.asarray(errors) / symbols_a_run
    rate, variance = rates.mean(), rates.var(ddof=1) / runs
    effective = float(runs * symbols_a_run)
    if variance > 0:
        few_runs = (ndtri(_UPPER) / stdtrit(runs - 1, _UPPER)) ** 2
        effective = min(effective, rate * (1 - rate) / variance * few_runs)
    return binomial_interval(rate * effective, effective)


def decibel_interval(powers: np.ndarray) -> tuple[float, float, float]:
    """The mean of `powers` in dB, and the low and high ends of Student's interval for it."""
    runs, mean = len(powers), np.mean(powers)
    relative = stdtrit(runs - 1, _UPPER) * np.std(powers, ddof=1) / (mean * np.sqrt(runs))
    centre_db, half_db = 10 * np.log10(mean), 10 / np.log(10) * relative
    return float(centre_db), float(centre_db - half_db), float(centre_db + half_db)
