"""How far a measured rate can be trusted."""

import math

_Z_95 = 1.959964


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """The 95% Wilson score interval, which stays honest at zero successes and with few trials."""
    if not 0 <= successes <= trials:
        raise ValueError(f"There cannot be {successes} successes in {trials} trials")
    if trials == 0:
        return 0.0, 1.0
    square = _Z_95**2
    centre = (successes + square / 2) / (trials + square)
    margin = _Z_95 * math.sqrt(successes * (trials - successes) / trials + square / 4) / (trials + square)
    return (centre - margin if successes else 0.0), (centre + margin if successes < trials else 1.0)
