"""Warnings that a table of points or a time series may not be what it was taken for."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from strand_r._arrays import Floats, as_floats, as_table, positions
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.filtrations.settings import Settings

# A reader sets this in a frame's `attrs` when the file's format fixes the layout.
REGIONS_IN_ROWS = "regions_in_rows"

_FEWEST_TO_JUDGE = 8
_COUNTING_WORDS = frozenset(
    ("id", "index", "idx", "number", "no", "label", "time", "timepoint", "frame", "unnamed")
)
_AXES = frozenset("xyz")
_NUMBERED = re.compile(r"(?i)(t|tr|time|timepoint|v|vol|volume|frame|x|var|)[ _.]?[\d.]+")


def oriented(sample: Any, settings: Settings) -> tuple[Any, Settings]:
    """The sample after any transposing, and settings that say whether its layout is settled."""
    transpose = settings.transpose
    if transpose is None:
        transpose = getattr(sample, "attrs", {}).get(REGIONS_IN_ROWS)
    if transpose:
        is_table = hasattr(sample, "iloc") or isinstance(sample, np.ndarray)
        sample = sample.T if is_table else as_floats(sample).T
    return sample, settings if transpose is None else replace(settings, transpose=False)


def checked_table(sample: Any, settings: Settings, layout: str) -> Floats:
    """The chosen columns of what `oriented` gave. `layout` says what the rows should be."""
    table = as_table(sample, settings.columns, layout)
    names = [str(name) for name in getattr(sample, "columns", ())]
    if names and settings.columns is not None:
        names = [names[i] for i in positions(sample, len(names), settings.columns)]
    if settings.columns is None and _is_symmetric(table):
        note(
            "Tables that are square and symmetric, like a matrix of distances or correlations, "
            f"were read as having {layout}. Check kind="
        )
    elif settings.transpose is None and _seems_transposed(sample, table, names, settings):
        note(
            f"Tables were read as having {layout}, but look transposed. Pass transpose=True if "
            "they are, or transpose=False if not",
            f"{table.shape[0]:,} rows, {table.shape[1]:,} columns",
        )
    elif settings.columns is None and (counters := _counters(table, names, settings)):
        role = "regions" if settings.kind == "timeseries" else "coordinates"
        note(
            f"Columns that look like an id or a time were used as {role}. Choose the {role} "
            "with columns=",
            listing((names[i] if names else f"column {i}" for i in counters), 4),
        )
    return table


def _is_symmetric(table: Floats) -> bool:
    if not 4 <= len(table) == table.shape[1]:
        return False
    full = 2 * np.count_nonzero(table) > table.size and (table != table[0, 0]).any()
    return bool(full and np.allclose(table, table.T, atol=0, equal_nan=True))


def _seems_transposed(sample: Any, table: Floats, names: list[str], settings: Settings) -> bool:
    if not all(map(_NUMBERED.fullmatch, names)):
        return False
    labels = list(sample.index) if hasattr(sample, "iloc") else []
    if settings.kind == "points":  # Wide clouds are usual in omics, but not with two or three rows.
        return len(table) in (2, 3) and table.shape[1] >= 20
    if labels and all(_is_region_name(label) for label in labels):
        return True
    finite = np.isfinite(table)
    table = table[np.ix_(finite.any(axis=1), finite.any(axis=0))]
    rows, columns = table.shape
    if rows < 3 or columns < 3 * _FEWEST_TO_JUDGE or not np.isfinite(table).all():
        return False
    # Many atlases have more regions than a scan has times, so the shape alone says little.
    # A signal is smoother from one time to the next than from one region to the next.
    down, across = _smoothness(table), _smoothness(table.T)
    if columns >= 3 * rows:
        return down < across + 0.2 and (down < 0.3 or across > down)
    return 2 * columns > rows and across > max(0.5, down + 0.25)


def _is_region_name(label: object) -> bool:
    """Text that is no date, time of day or numbered time point."""
    if not isinstance(label, str) or _NUMBERED.fullmatch(label):
        return False
    return label[:1].isalpha() or re.search(r"[A-Za-z]{4}", label) is not None


def _smoothness(table: Floats) -> float:
    """The median correlation of a column with itself one row later."""
    centred = table - table.mean(axis=0)
    reach = np.abs(centred).max(axis=0)
    centred = centred[:, reach > 0] / reach[reach > 0]
    lagged = (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)
    return float(np.median(lagged)) if len(lagged) else 0.0


def _counters(table: Floats, names: list[str], settings: Settings) -> list[int]:
    """The columns that count the rows, by their values and their names."""
    if len(table) < 3 or table.shape[1] < 2:
        return []
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(table, axis=0)
        rising = np.asarray((steps > 0).all(axis=0))
        even = rising & (np.ptp(steps, axis=0) <= 0.02 * steps[0])
        whole = np.asarray((table == np.round(table)).all(axis=0))
        varies = (steps != 0).any(axis=0)
    words = [set(re.findall(r"[a-z]+(?![a-z\d])", _spaced(name))) for name in names]
    # A word in every name, as in label 1, label 2, marks no column out.
    counting = _COUNTING_WORDS - (set.intersection(*words) if words else set())
    found = []
    for i in np.flatnonzero(varies & (whole | (steps >= 0).all(axis=0))).tolist():
        if words and words[i] & _AXES:
            continue
        if words and words[i] & counting:
            found.append(i)
        elif len(table) < _FEWEST_TO_JUDGE or even.all():
            continue
        elif settings.kind == "timeseries":
            found += [i] if even[i] or (rising[i] and whole[i]) else []
        else:
            # A curve may be sampled evenly along an axis, and a table sorted by one.
            shuffled = whole[i] and (np.diff(np.sort(table[:, i])) == 1).all()
            leading = i == 0 and table.shape[1] > 2 and even[i]
            if shuffled or leading or (rising[i] and whole[i] and not whole.all()):
                found.append(i)
    return found


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
