"""What a table's rows and columns are, and warnings that they may have been mistaken."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats, as_floats, as_table, positions
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.regions import Regions, plain_name
from strand_r.filtrations.settings import Settings

# A reader sets this in a frame's `attrs` when the file's format fixes the layout.
REGIONS_IN_ROWS = "regions_in_rows"

_FEWEST_TO_JUDGE = 8
_COUNTING_WORDS = frozenset(
    ("id", "index", "idx", "number", "no", "label", "time", "timepoint", "frame", "unnamed")
)
_AXES = frozenset("xyz")
_NUMBERED = re.compile(r"(?i)(t|tr|time|timepoint|v|vol|volume|frame|x|var|)[ _.]?[\d.]+")

# One cloud of cells may hold several images, or several people.
_ID = r"[ _.]?(id|no|nr|num|number|name|index|idx|code|barcode|label|location|path)?$"
_PEOPLE = re.compile(
    rf"(?<![a-z])(patient|pat|subject|subj|donor|case|participant|person|mouse|animal){_ID}"
)
_IMAGES = re.compile(
    r"(?<![a-z])(fov|field|view|roi|image|img|tile|core|slide|section|slice|scene|well|frame"
    rf"|acquisition|file|sample|specimen|biopsy|library){_ID}"
)
_TYPES = re.compile(
    r"type|class|clust|leiden|louvain|label|group|marker|niche|neighbo|state|phase|annotation$"
)
_FEWEST_CELLS = 3  # in the average image
_SHORTEST_RUN = 20  # the same, where only the order of the rows suggests images
_CELLS_PROBED = 2000
# Images that lie side by side mix only along their edges, and give a third of this or less.
_MIXED = 0.6


def named_regions(chosen: Sequence[int], header: Sequence[Any] | None) -> Regions:
    """The regions at these positions, under the names that a header gives to all positions."""
    if header is None:
        return Regions.at("regions", chosen)
    names = [plain_name(n.strip() if isinstance(n := header[i], str) else n) for i in chosen]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        note("Regions share a name, so locations give their positions", listing(repeated, 4))
    return Regions.at("regions", chosen, None if repeated or names == list(chosen) else names)


def row_names(sample: Any) -> list[str]:
    """A frame's index, if it is all text."""
    index = list(sample.index) if hasattr(sample, "iloc") else []
    return index if all(isinstance(name, str) for name in index) else []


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
    chosen = positions(sample, len(names), settings.columns or ()) if names else []
    names = [names[i] for i in chosen] or names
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
    if chosen and hasattr(sample, "iloc") and settings.kind != "timeseries":
        _note_several(sample, table, chosen)
    return table


def _is_symmetric(table: Floats) -> bool:
    if not 4 <= len(table) == table.shape[1]:
        return False
    full = 2 * np.count_nonzero(table) > table.size and (table != table[0, 0]).any()
    return bool(full and np.allclose(table, table.T, atol=0, equal_nan=True))


def _seems_transposed(sample: Any, table: Floats, names: list[str], settings: Settings) -> bool:
    if not all(map(_NUMBERED.fullmatch, names)):
        return False
    if settings.kind == "points":  # Wide clouds are usual in omics, but not with two or three rows.
        return len(table) in (2, 3) and table.shape[1] >= 20
    if (labels := row_names(sample)) and all(map(_is_region_name, labels)):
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


def _is_region_name(label: str) -> bool:
    """Text that is no date, time of day or numbered time point."""
    if _NUMBERED.fullmatch(label):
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


def _note_several(sample: Any, points: Floats, chosen: list[int]) -> None:
    """The columns that were not chosen may show that the cloud is several."""
    for place, name in enumerate(map(str, sample.columns)):
        if place not in chosen and (names_people(name) or names_images(name)):
            codes = sample.iloc[:, place].astype(str).factorize()[0]
            if codes.any() if names_people(name) else are_overlaid(points, codes):
                note(
                    "Tables seem to hold several people, or images whose coordinates overlap, and "
                    "were each read as one cloud. To separate them, use read_cells with sample=",
                    f"column {name!r}",
                )


def names_people(name: str) -> bool:
    """Whether a column's name is such as `patient` or `Donor ID`."""
    return bool(_PEOPLE.search(name.lower()))


def names_images(name: str) -> bool:
    """Whether it is such as `fov` or `ImageNumber`."""
    return bool(_IMAGES.search(name.lower()))


def may_number_images(name: str, values: Any, codes: NDArray[Any]) -> bool:
    """Under any other name, images show by being numbered and listed one after another.

    `codes` are those of one cloud's cells, and point into the column's distinct `values`.
    """
    if names_images(name):
        return True
    starts = codes[np.flatnonzero(np.diff(codes, prepend=-2))]
    are_runs = len(np.unique(starts)) == len(starts) <= len(codes) / _SHORTEST_RUN
    if _TYPES.search(name.lower()) or not are_runs:
        return False
    return all(re.search(r"\d", str(values[code])) for code in starts.tolist() if code >= 0)


def are_overlaid(points: Floats, codes: NDArray[Any]) -> bool:
    """Whether a cell's nearest neighbour is of another image about as often as any cell is."""
    from scipy.spatial import KDTree

    known = (codes >= 0) & np.isfinite(points).all(axis=1)
    points, codes = points[known], codes[known]
    counts = np.unique(codes, return_counts=True)[1]
    if not 1 < len(counts) <= len(codes) / _FEWEST_CELLS:
        return False
    probed = np.arange(0, len(codes), max(1, len(codes) // _CELLS_PROBED))
    nearest = KDTree(points, balanced_tree=False).query(points[probed], 2)[1]
    # Where cells coincide, either of the two may be the cell itself.
    mixed = (codes[nearest] != codes[probed, np.newaxis]).any(axis=1).mean()
    return bool(mixed > _MIXED * (1 - np.sum((counts / len(codes)) ** 2)))
