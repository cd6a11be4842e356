"""How far a counted error rate can be trusted."""

from functools import lru_cache

_TAIL = 0.025


@lru_cache(maxsize=4096)
def binomial_interval(errors: int, trials: int) -> tuple[float, float]:
    """The 95 % Clopper-Pearson interval of a rate. With no trials it is 0 to 1."""
    from scipy.special import betaincinv

    low = betaincinv(errors, trials - errors + 1, _TAIL) if errors else 0
    high = betaincinv(errors + 1, trials - errors, 1 - _TAIL) if errors < trials else 1
    return float(low), float(high)
