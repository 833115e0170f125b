"""`read_diagram` and `write_diagram`: the files that hold a diagram, or each dimension of one."""

import glob
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from strand_r._arrays import Floats, as_floats
from strand_r._docstrings import documented
from strand_r._files import StrPath
from strand_r._literals import Format
from strand_r._remarks import naming, note
from strand_r._spreadsheet import write_csv
from strand_r._wording import listing
from strand_r.diagrams import archive
from strand_r.diagrams.diagram import SIZES, Diagram, check_cut_off, check_dim
from strand_r.diagrams.forms import as_diagram, could_be_dims, from_rows, negated_if_superlevel
from strand_r.diagrams.locations import Locations
from strand_r.errors import InputError
from strand_r.readers.binary import arrays, packages, r_objects
from strand_r.readers.content import MAX_FILE_MB, File, Reading, as_path, check_suffix, choose
from strand_r.readers.studies import stacks
from strand_r.readers.studies.long_table import diagram_from_long, long_from_diagram
from strand_r.readers.tables.headers import column_name, holds_features
from strand_r.readers.tables.matrix import read_matrix
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.typed import Table, open_table

_RIPSER_HEADING = re.compile(r"persistence intervals in dim (\d{1,3}):")
_RIPSER_INTERVAL = re.compile(r"\[([^,]+),([^,)]*)\)")
_UNNAMED = re.compile(r"[VX]?\d+")
_CUBICAL_RIPSER_WIDTH = 9  # dim, birth, death, and where each of the two happened
_DIPHA = (8067171840).to_bytes(8, "little")
_DIPHA_DIAGRAM = 2
_DIPHA_ROW = np.dtype([("dim", "<i8"), ("pair", "<f8", 2)])
_DIM_IN_COMMENT = re.compile(r"(?im)^\s*#\s*dim(?:ension)?\s*[:=]?\s*(\d{1,2})\s*$")
_CUT_IN_COMMENT = re.compile(r"(?im)^\s*#\s*epsilon\s*:\s*(\d+\.?\d*)\s*$")
_DIM_IN_NAME = re.compile(r"(?i)(?:^|[^a-z])dim(?:ension)?[_-]?(\d{1,2})(?!\d)")
_H_IN_NAME = re.compile(r"(?i)(?:^|[_.-])h(\d)$")
_DIM_OF_ARRAY = re.compile(r"(?i)(?:h|dim|dgms?|arr)?_?(\d{1,2})")


@documented
def read_diagram(
    path: StrPath | Sequence[StrPath] | Mapping[int, StrPath],
    *,
    dim: int | None = None,
    max_filtration: float | None = None,
    format: Format | None = None,
    variable: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    max_file_mb: float = MAX_FILE_MB,
) -> Diagram:
    """Read a diagram that this package or another program wrote.

    Parameters
    ----------
    path
        One file. For a file for each dimension: a list, a pattern such as "out_*.txt", or a dict
        from dimension to file.
    dim
        The dimension of a file that holds only births and deaths. By default it comes from a
        comment or the file's name, and is otherwise 0.
    max_filtration
        Where the filtration stopped. Deaths at this value become unfinished.
    format
        For bare columns that could be read in two ways: "gudhi" (dimension first), "giotto"
        (dimension last) or "perseus" (dimension in the name).
    variable
        Which diagram or sheet to take from a file that holds several.
    encoding, decimal
        The text encoding and the decimal mark, where the file leaves them open.
    max_file_mb
        A file that unpacks to more than this is refused.

    Returns
    -------
    Diagram

    >>> from pathlib import Path
    >>> import strand_r
    >>> _ = Path("loops.txt").write_text("0.5 2\\n1 inf")
    >>> strand_r.read_diagram("loops.txt", dim=1)
    Diagram(H1: 2)
    """
    reading = Reading(max_file_mb, encoding, decimal, variable, format)
    files: list[tuple[Path, int | None]]
    if isinstance(path, Mapping):
        files = [(as_path(file), check_dim(key)) for key, file in path.items()]
    else:
        paths: Any = path if isinstance(path, list | tuple) else [path]
        files = [(as_path(file), None if dim is None else check_dim(dim)) for file in paths]
    if not files:
        raise InputError("the list of files is empty.")
    with naming(listing([file for file, _ in files], 3)):
        return load_diagram(files, reading, check_cut_off(max_filtration))


@documented
def write_diagram(diagram: Any, path: StrPath) -> None:
    """Write one diagram, with all that it knows of its sample, for `read_diagram`.

    Parameters
    ----------
    diagram
        A `Diagram`, or any form that `as_diagram` takes.
    path
        A name that ends in `.csv`, `.csv.gz` or `.npz`. Any file of that name is replaced.

    >>> strand_r.write_diagram({1: [[0.5, 2]]}, "diagram.csv")
    >>> strand_r.read_diagram("diagram.csv")
    Diagram(H1: 1)
    """
    check_suffix(path, (".csv", ".csv.gz", ".npz"))
    if as_path(path).suffix.lower() == ".npz":
        archive.save(as_diagram(diagram), path)
    else:
        write_csv(long_from_diagram(as_diagram(diagram)), path, for_excel=False)


def load_diagram(source: Any, reading: Reading, cut: float | None) -> Diagram:
    """The diagram in a list of files, each with any dimension given, or in an item of a stack."""
    if not isinstance(source, list):
        found = source if isinstance(source, Diagram) else _from_columns(source, reading.format)
        return as_diagram(found, max_filtration=cut)
    files = [(match, dim) for pattern, dim in source for match in _matches(pattern)]
    parts: dict[Path, Diagram] = {}
    for path, dim in files:
        if path in parts:
            raise InputError("one file is listed twice.")
        with naming(path.name if len(files) > 1 else None):
            parts[path] = _read(File(path, reading), dim, is_part=len(files) > 1)
    return as_diagram(_joined(parts) if len(files) > 1 else parts[path], max_filtration=cut)


def is_pattern(path: Path) -> bool:
    """Whether the name has wildcards, and is not that of a file."""
    return bool(set(path.name) & set("*?[")) and not glob.glob(glob.escape(str(path)))


def _matches(path: Path) -> list[Path]:
    if not is_pattern(path):
        return [path]
    found = sorted(glob.glob(str(Path(glob.escape(str(path.parent)), path.name))))
    # Perseus writes its Betti numbers beside the diagrams.
    return [Path(name) for name in found if not name.endswith("_betti.txt")] or [path]


def _joined(parts: dict[Path, Diagram]) -> Diagram:
    holder: dict[int, Path] = {}
    for file, part in parts.items():
        for dim in part.dims:
            if holder.setdefault(dim, file) != file:
                raise InputError(
                    f"{holder[dim].name} and {file.name} both hold H{dim}, so they are not parts "
                    "of one diagram. Give each file's dimension, or read them one at a time."
                )
    cuts = {part.max_filtration for part in parts.values()} - {None}
    if len(cuts) > 1:
        raise InputError("the files were cut off at different values.")
    pairs = {dim: parts[file][dim] for dim, file in holder.items()}
    where = _shared_locations({dim: parts[file] for dim, file in holder.items()})
    texts = {name: {getattr(x, name) for x in parts.values()} for name in archive.TEXTS.values()}
    sizes = {name: {x.sizes.get(name) for x in parts.values()} - {None} for name in SIZES}
    if disputed := sorted(name for name in sizes if len(sizes[name]) > 1):
        note(
            "The files of one diagram disagree on the size of its sample, which was left unknown",
            listing(disputed),
        )
    return Diagram(pairs, next(iter(cuts), None), _agreed(sizes), where, **_agreed(texts))


def _agreed(stated: Mapping[str, set[Any]]) -> dict[str, Any]:
    return {name: next(iter(values)) for name, values in stated.items() if len(values) == 1}


def _shared_locations(parts: Mapping[int, Diagram]) -> Locations | None:
    located = {dim: part.where for dim, part in parts.items() if part.has_locations}
    if not located:
        return None
    if len(located) < len(parts) or len({where.regions for where in located.values()}) > 1:
        note("The files of one diagram disagree on its regions, so its locations were not read")
        return None
    cells = {dim: where[dim] for dim, where in located.items()}
    return replace(located.get(1, located[min(located)]), cells=cells)  # H1's has the cycles.


def _read(file: File, dim: int | None, *, is_part: bool) -> Diagram:
    reading = file.reading
    layout = "gudhi" if file.suffix == ".pers" and reading.format != "giotto" else reading.format
    text = ""
    found: Diagram | Floats
    if file.content.startswith(_DIPHA) or file.suffix == ".dipha":
        found = _from_dipha(file.content)
    elif file.suffix in r_objects.SUFFIXES:
        what = "diagrams (read_cohorts reads them all)"
        found = choose(r_objects.r_diagrams(file.content), reading.variable, what)
    elif (held := arrays.named_arrays(file)) is not None:
        found = _from_arrays(held, reading, layout)
    else:
        is_text = file.suffix not in packages.SUFFIXES and not file.is_workbook
        if is_text and not (text := file.text).strip():
            note("Files with nothing in them were read as empty diagrams")
        if _RIPSER_HEADING.search(text):
            found = _from_ripser(text)
        elif table := open_table(file, Missing(), holds_features):
            found = _from_table(table)
        else:
            found = _from_columns(read_matrix(file, names_in_comment=False), layout)
    if not isinstance(found, Diagram):
        return _from_pairs(found, text, file, dim, is_part)
    if dim is not None and any(len(found[other]) for other in found.dims if other != dim):
        raise InputError(f"dim is {dim}, but the file holds dimensions {listing(found.dims)}.")
    return found


def _from_pairs(pairs: Floats, text: str, file: File, dim: int | None, is_part: bool) -> Diagram:
    """Bare births and deaths, whose dimension is somewhere else."""
    # Perseus counts steps from 0 and writes -1 for "never", which nothing else could mean here.
    is_perseus = file.reading.format == "perseus"
    in_steps = bool(text) and re.fullmatch(r"(\d|\s|-1\b)*+", text) is not None
    if is_perseus or (pairs[:, 0] >= 0).all():
        pairs[pairs[:, 1] == -1, 1] = np.inf
    stated = set(_DIM_IN_COMMENT.findall(text))
    if len(stated) > 1:
        raise InputError("comments name several dimensions. Give them in a column called dim.")
    if dim is None:
        dim = int(stated.pop()) if stated else _dim_in_name(file, is_part or is_perseus, in_steps)
    diagram = Diagram({dim: pairs})
    cut = _CUT_IN_COMMENT.search(text)  # Aleph's
    if cut and (diagram.largest_value() or 0) <= float(cut[1]):
        return diagram.replace(max_filtration=float(cut[1]))
    return diagram


def _dim_in_name(file: File, numbered: bool, in_steps: bool) -> int:
    """A number at the end of a name is more often a subject's than a dimension."""
    stem, path = file.stem, file.path
    if stated := _DIM_IN_NAME.search(stem):
        return int(stated[1])
    if numbered and (last := re.search(r"(?<!\d)\d$", stem)):
        return int(last[0])
    perseus = re.fullmatch(r"(.+)_(\d)", stem) if in_steps else None
    if perseus and (perseus[1] == "output" or path.with_name(f"{perseus[1]}_betti.txt").exists()):
        return int(perseus[2])
    if (perseus or _H_IN_NAME.search(stem)) and stem[-1] != "0":
        note(
            "The last digit of a file's name was taken for its dimension. To be sure, pass dim= "
            "or give the manifest a dim column",
            f"H{stem[-1]}",
        )
        return int(stem[-1])
    return 0


def _from_dipha(content: bytes) -> Diagram:
    if len(content) < 24 or not content.startswith(_DIPHA):
        raise InputError("the file does not start as DIPHA's do.")
    _, kind, count = np.frombuffer(content, "<i8", 3).tolist()
    if kind != _DIPHA_DIAGRAM:
        raise InputError(f"this DIPHA file is of type {kind}, and a diagram is of type 2.")
    if len(content) != 24 + count * _DIPHA_ROW.itemsize:
        raise InputError(f"the file should hold {count} pairs, but is {len(content)} bytes long.")
    rows = np.frombuffer(content, _DIPHA_ROW, offset=24)
    essential, pairs = rows["dim"] < 0, rows["pair"].copy()
    # An essential class carries the largest value of the filtration in place of a death.
    ends = np.unique(pairs[essential, 1])
    pairs[essential, 1] = np.inf
    diagram = from_rows(np.where(essential, -1 - rows["dim"], rows["dim"]), pairs)
    if len(ends) == 1 and ends[0] >= (diagram.largest_value() or 0):
        return diagram.replace(max_filtration=ends[0])
    return diagram


def _from_arrays(named: dict[str, Any], reading: Reading, layout: str | None) -> Diagram | Floats:
    if archive.FORMAT in named:
        return archive.restore(named)
    dims = [_DIM_OF_ARRAY.fullmatch(name) for name in named]
    by_dim = {int(dim[1]): named[dim.string] for dim in dims if dim}
    are_pairs = all(array.size == 0 or array.shape[1:] == (2,) for array in named.values())
    if reading.variable is None and are_pairs and len(by_dim) == len(named) > 0:
        return as_diagram(by_dim)
    return _from_columns(choose(named, reading.variable, "arrays"), layout)


def _from_ripser(text: str) -> Diagram:
    """Ripser's output. Whatever precedes the first heading is its preamble."""
    pairs: dict[int, list[tuple[float, float]]] = {}
    rows = None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if heading := _RIPSER_HEADING.search(line):
            if int(heading[1]) in pairs:
                raise InputError(f"line {number} starts a second diagram. Keep one in each file.")
            rows = pairs[int(heading[1])] = []
        elif rows is not None and line and not line.startswith("#"):
            interval = _RIPSER_INTERVAL.match(line)
            try:
                birth, death = interval.groups() if interval else ("", "")
                rows.append((float(birth), float(death.strip() or "inf")))
            except ValueError:
                raise InputError(
                    f"line {number} has {line[:40]!r} where Ripser prints [birth,death)."
                ) from None
    return Diagram(pairs)


def _from_table(table: Table) -> Diagram | Floats:
    """A table with named columns. Without a column of dimensions it gives bare pairs."""
    has_subjects = "subject" in map(column_name, table.headers)  # and not just row names
    frame = table.frame().rename(columns=str.lower)
    if not holds_features(frame.columns):
        raise InputError(f"a diagram needs the columns birth and death, not {listing(frame)}.")
    if has_subjects and frame["subject"].nunique() > 1:
        raise InputError("the table holds several subjects' diagrams. Use read_cohorts.")
    frame = frame if has_subjects else frame.drop(columns="subject", errors="ignore")
    return diagram_from_long(negated_if_superlevel(frame))


def _from_columns(table: Any, format: str | None) -> Diagram | Floats:
    """Unnamed columns: birth and death, perhaps with a dimension before or after them."""
    if isinstance(table, pd.DataFrame) and not all(_UNNAMED.fullmatch(str(n)) for n in table):
        raise InputError(
            f"a diagram's columns are birth, death and dim, but these are {listing(table)}. "
            "Rename them, or pass kind= if the file holds a sample and not a diagram."
        )
    rows = as_floats(table).copy()
    if rows.size == 0:
        return np.empty((0, 2))
    if rows.shape in ((2,), (3,)):
        rows = rows[np.newaxis]
    if rows.ndim == 3:
        raise InputError(f"with the shape {rows.shape}, {stacks.ADVICE}")
    if rows.ndim != 2 or rows.shape[1] not in (2, 3, 4, _CUBICAL_RIPSER_WIDTH):
        raise InputError(
            f"a diagram has 2 to 4 columns, but the shape here is {rows.shape}. "
            "If the file holds a sample and not a diagram, pass kind=."
        )
    if rows.shape[1] == 2:
        return rows
    if rows.shape[1] == 3 and _layout(rows, format) == "giotto":
        return from_rows(rows[:, 2], rows[:, :2])
    rows = rows[:, 1:] if rows.shape[1] == 4 else rows
    return from_rows(rows[:, 0], rows[:, 1:3])


def _layout(rows: Floats, format: str | None) -> str:
    if format in ("gudhi", "giotto"):
        return format
    first, last = could_be_dims(rows[:, 0], rows[:, 1:]), could_be_dims(rows[:, 2], rows[:, :2])
    if first and last:
        raise InputError(
            "the dimension could be in the first column or in the last. Add a header, or pass "
            'format="gudhi" (dim, birth, death) or format="giotto" (birth, death, dim).'
        )
    if not first and not last:
        raise InputError(
            "these three columns are neither dim, birth, death nor birth, death, dim, with no "
            "death before its birth. If the file holds a sample and not a diagram, pass kind=."
        )
    return "gudhi" if first else "giotto"
