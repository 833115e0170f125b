"""The one rule for a huge number that stands for "never died"."""

import numpy as np
from numpy.typing import NDArray

from strand_r._remarks import note

_LARGEST_FLOAT32, _LARGEST_FLOAT64 = float(np.finfo(np.float32).max), float(np.finfo(float).max)
_SMALLEST_CODE = 999_999_999
# A code dwarfs the true values. A diagram that is merely in small units does not do that.
_GAP = 1e4


def with_endless_deaths(pairs: dict[int, NDArray[np.float64]]) -> dict[int, NDArray[np.float64]]:
    """Puts infinity in place of a death that is a code for it.

    That is the largest float32 or float64, or a round number from 1e9 up, such as 1e12 or the
    largest integer, that is over 10,000 times every other value of the diagram.
    """
    deaths = [rows[:, 1] for rows in pairs.values()]
    if not any(np.count_nonzero((own >= _SMALLEST_CODE) & (own < np.inf)) for own in deaths):
        return pairs
    values = np.concatenate([np.empty(0), *(np.abs(rows).ravel() for rows in pairs.values())])
    values = values[np.isfinite(values)]
    top = float(values.max(initial=0))
    stands_out = top / _GAP >= values[values < top].max(initial=0)
    if not (_is_near(top, _LARGEST_FLOAT32, _LARGEST_FLOAT64) or (_is_round(top) and stands_out)):
        return pairs
    if not any((rows[:, 1] == top).any() for rows in pairs.values()):
        return pairs
    if not _is_near(top, _LARGEST_FLOAT32, _LARGEST_FLOAT64):
        note(f"A death of {top:g} was taken to mean that the feature never died")
    mended = {
        dim: np.column_stack([rows[:, 0], np.where(rows[:, 1] == top, np.inf, rows[:, 1])])
        for dim, rows in pairs.items()
    }
    return with_endless_deaths(mended)  # Another dimension may use another code.


def _is_near(value: float, *others: float) -> bool:
    """Programs print the largest float with as few as two digits."""
    return any(abs(value / other - 1) < 2e-3 for other in others)


def _is_round(value: float) -> bool:
    """A power of 10 or 2, give or take 1 and the rounding of a float32."""
    powers = np.log(value) / np.log([10, 2])
    return bool((np.abs(powers - np.round(powers)) < 2e-7).any())
