"""What the values of a matrix show about its meaning, and about the order of a flattened one."""

import math

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats
from strand_r._remarks import note
from strand_r.errors import InputError
from strand_r.filtrations.settings import TRIANGLES, Settings

# Both laws below hold for any subset of the regions, so a large matrix is judged by a part.
_MOST_REGIONS = 200
# Rounding to two decimals moves an eigenvalue by up to this, times the root of the size.
_EIGENVALUE_SLACK = 0.006
_DETOUR_SLACK = 0.015
_UNLIKE = 1 / 3
_ROWS_COMPARED = 200
_BY_CHANCE = 1e-3
_CLEARLY_WORSE = 3


def uncovered(matrix: Floats) -> NDArray[np.bool_]:
    """The regions that have no value with any other."""
    size = len(matrix)
    return np.asarray((np.isnan(matrix) | np.eye(size, dtype=bool)).all(axis=1) & (size > 1))


def _indefiniteness(correlations: Floats) -> float:
    """The most negative eigenvalue, in units of what rounding can do. Correlations have none."""
    part = _part(correlations)
    np.fill_diagonal(part, 1)
    return _negativity(part)


def _distance_fault(distances: Floats) -> float:
    """The same for distances, which are a metric or, like 1 - r, squares of Euclidean ones."""
    part = _part(distances)
    part /= np.abs(part).max() or 1
    centred = part - part.mean(axis=0) - part.mean(axis=1, keepdims=True) + part.mean()
    return min(_negativity(-centred), float((part - _detours(part)).max()) / _DETOUR_SLACK)


def look_like_fisher_z(correlations: Floats) -> bool:
    """Whether the values cannot be correlations, though their tanh can."""
    return _indefiniteness(correlations) > 1 and _indefiniteness(np.tanh(correlations)) < 0.1


def look_like_weights(distances: Floats) -> bool:
    """Whether the values behave as strengths of connection, and not as distances."""
    values = distances[np.tri(len(distances), k=-1, dtype=bool)]
    if len(distances) < 4 or not np.isfinite(values).all():
        return False
    # Two things at no distance are equally far from all others. Two unconnected ones are not.
    first, second = np.nonzero(np.triu(distances == 0, 1))
    step = max(1, len(first) // _ROWS_COMPARED)
    gaps = np.abs(distances[first[::step]] - distances[second[::step]])
    if gaps.max(initial=0) > _UNLIKE * values.max():
        return True
    # Counts have a long tail, and are often far larger than a detour through a third region.
    if (values != np.round(values)).any() or values.mean() < 1.3 * np.median(values):
        return False
    part = _part(distances)
    return bool((part > 2 * _detours(part) + 2).any())


def _part(matrix: Floats) -> Floats:
    kept = np.linspace(0, len(matrix) - 1, min(len(matrix), _MOST_REGIONS)).astype(int)
    return matrix[np.ix_(kept, kept)]


def _negativity(matrix: Floats) -> float:
    lowest = float(np.linalg.eigvalsh(matrix)[0])
    return max(-lowest, 0) / (_EIGENVALUE_SLACK * math.sqrt(len(matrix)))


def _detours(distances: Floats) -> Floats:
    """The shortest way between each pair in at most two steps."""
    return np.array([(row[:, np.newaxis] + distances).min(axis=0) for row in distances])


def unflatten(values: Floats, settings: Settings) -> Floats:
    """A symmetric matrix from one triangle, in the order that the settings or the values give.

    The length tells neither the order nor whether the diagonal is there: 78 numbers are 13 regions
    without it, or 12 with it. The values often tell both.
    """
    size = round((1 + math.sqrt(1 + 8 * len(values))) / 2) if len(values) else 0
    if size * (size - 1) // 2 != len(values):
        raise InputError(
            f"a matrix must be square or one flattened triangle, but {len(values):,} numbers fill "
            "no triangle. Check that none is missing, or reshape a whole matrix."
        )
    orders: tuple[str, ...] = TRIANGLES if settings.triangle is None else (settings.triangle,)
    marked = [order for order in orders if _shows_diagonal(values, size - 1, order, settings)]
    diagonal = bool(marked) if settings.diagonal is None else settings.diagonal
    if diagonal:
        size, orders = max(size - 1, 0), tuple(marked) or orders
    readings = {order: _filled(values, size, order, diagonal, settings) for order in orders}
    order = orders[0] if len(orders) == 1 else _likelier(readings, settings)
    if diagonal and settings.diagonal is None and settings.triangle is None:
        note(
            "Flattened matrices were read with their diagonal, which their values show. "
            "Confirm it with triangle=, or pass diagonal=False",
            f"{order} triangle of {size} regions",
        )
    return readings[order]


def _indices(size: int, order: str, diagonal: bool) -> tuple[np.ndarray, ...]:
    offset = 0 if diagonal else 1
    return np.triu_indices(size, offset) if order == "upper" else np.tril_indices(size, -offset)


def _filled(values: Floats, size: int, order: str, diagonal: bool, settings: Settings) -> Floats:
    correlations = settings.kind == "correlation"
    matrix = np.eye(size) * correlations
    rows, columns = _indices(size, order, diagonal)
    matrix[rows, columns] = matrix[columns, rows] = values
    if correlations:  # nilearn divides the diagonal by the square root of 2.
        (scaled,) = np.nonzero(np.abs(np.diag(matrix) - math.sqrt(0.5)) < 5e-3)
        matrix[scaled, scaled] = 1
    return matrix


def _shows_diagonal(values: Floats, size: int, order: str, settings: Settings) -> bool:
    """Whether one value, fit for a diagonal and rare elsewhere, stands wherever that would be."""
    if size < 3:
        return False
    rows, columns = _indices(size, order, diagonal=True)
    on, off = values[rows == columns], values[rows != columns]
    if not np.isnan(on).all():
        on = on[~np.isnan(on)]  # regions without coverage
    level = on[0]
    fits = np.isnan(level) or abs(level) < 1e-6
    if settings.kind == "correlation":  # Fisher's z of 1 is infinite, or capped.
        fits = fits or level > 1 - 1e-5 or abs(level - math.sqrt(0.5)) < 5e-3
    same_on, same_off = (np.isclose(v, level, atol=1e-6, equal_nan=True) for v in (on, off))
    return bool(fits and same_on.all() and same_off.mean() ** len(on) < _BY_CHANCE)


def _likelier(readings: dict[str, Floats], settings: Settings) -> str:
    """The one order that gives a possible matrix. Failing that, SciPy's, with a warning."""
    if np.array_equal(readings["upper"], readings["lower"], equal_nan=True):
        return "upper"
    upper, lower = (_fault(readings[order], settings) for order in ("upper", "lower"))
    is_open = max(upper, lower) <= 1 and not _wins(*sorted((upper, lower)))
    if settings.kind == "distance" and is_open:
        # In many dimensions any order is a metric. Squaring asks which is Euclidean as well.
        upper, lower = (_fault(readings[order] ** 2, settings) for order in ("upper", "lower"))
    if _wins(upper, lower):
        return "upper"
    if _wins(lower, upper):
        note(
            "Flattened matrices were read as the lower triangle, row by row, since only that order "
            'gives a possible matrix. Confirm it with triangle="lower"'
        )
        return "lower"
    note(
        "The values of flattened matrices do not show their order, so they were read as the upper "
        'triangle, row by row. The wrong order gives wrong diagrams: pass triangle="upper" for '
        """SciPy and R's dist or lower.tri, or "lower" for nilearn, Ripser's lower-distance and """
        "R's upper.tri"
    )
    return "upper"


def _wins(fault: float, other: float) -> bool:
    return fault <= 1 and other > max(_CLEARLY_WORSE * fault, 0.1)


def _fault(matrix: Floats, settings: Settings) -> float:
    """How far the matrix is from a possible one, where rounding can explain up to 1."""
    kept = ~uncovered(matrix)
    matrix = matrix[np.ix_(kept, kept)]
    np.fill_diagonal(matrix, 0)
    if np.isnan(matrix).any():
        return math.inf
    if not kept.all() or settings.weights or not np.isfinite(matrix).all():
        return 0  # Whole rows that are missing show the order; weights obey no law.
    if settings.kind == "correlation":
        return _indefiniteness(np.tanh(matrix) if settings.fisher_z else matrix)
    return _distance_fault(matrix)
