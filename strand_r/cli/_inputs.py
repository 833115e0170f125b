"""The arguments that say which cohorts to read, shared by the commands that read them."""

import argparse
import gzip
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any, get_args

import strand_r
from strand_r._files import check_writable
from strand_r._literals import Kind
from strand_r.cli._flags import Keywords, keywords_given, number_or_word, texts
from strand_r.errors import InputError

PREFIX = "input_"  # Marks the flags that go to `read_cohorts`.
OF_CELLS = "cells_"  # Marks those that only `read_cells` takes.
_KINDS = ("diagram", *get_args(Kind))
_MOST_COLUMNS = 1_000_000


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the manifest, and the flags for reading it and computing its diagrams."""
    text = "a table with a file column, a long table of features, or a table of cells"
    parser.add_argument("manifest", metavar="MANIFEST", help=text)
    flags = Keywords(parser, "making diagrams", PREFIX)
    flags.add("--kind", None, "what the files hold (default: diagram)", choices=_KINDS)
    flags.add("--files", "PATTERN", 'finds each row\'s files, as in "{participant_id}/func/*.tsv"')
    flags.add("--max-dim", "N", "the highest homology dimension (default: 1)")
    flags.add("--max-filtration", "X", "where the filtration stops, or stopped")
    text = (
        "rips, alpha or flood for points and signals; degree or hks for graphs; sublevel or "
        "superlevel for images; radial or path for trees (default: the first, or alpha for cells)"
    )
    flags.add("--filtration", "NAME", text)
    flags.add_switch("--locations", "keep where each feature is born and dies")
    flags.add_switch("--cycles", "keep each loop's shortest cycle too", "locations", "cycles")
    text = "workers for diagrams and --by, or -1 for every core (default: 1)"
    flags.add("--jobs", "N", text, "n_jobs")
    flags.add("--cache", "FOLDER", "keep finished diagrams here, so that a second run resumes")
    flags.add("--max-memory-gb", "GB", "refuse a sample that needs more (default: 8)")

    flags = Keywords(parser, "time series and matrices", PREFIX)
    text = "regions to use, counting from 0: 0:90 or 0-89 for the first 90, 0,2,5, or names"
    flags.add("--columns", "LIST", text, type=_columns)
    flags.add_switch("--shared-regions", "keep those that every sample has", "regions", "shared")
    flags.add("--timepoints", "N", "keep the first N volumes, or shortest", type=number_or_word)
    flags.add("--networks", "FILE", "a table of each region's network, for a diagram of each")
    flags.add("--correlation-distance", "D", "'1-r' (default), '1-|r|' or 'sqrt(2(1-r))'")
    flags.add_switch("--transpose", "the rows are regions or coordinates")
    flags.add_switch("--no-transpose", "the rows are times or points", "transpose", False)
    flags.add("--triangle", "WHICH", "upper (SciPy) or lower (nilearn), for flattened matrices")
    flags.add_switch("--diagonal", "flattened matrices include their diagonal")
    flags.add_switch("--no-diagonal", "they do not", "diagonal", False)
    flags.add_switch("--fisher-z", "correlation matrices hold Fisher's z")
    flags.add_switch("--no-fisher-z", "they hold r", "fisher_z", False)
    text = "turn strengths of connection into distances: 1/w, 1-w, 1-w/max or --weights='-log(w)'"
    flags.add("--weights", "RULE", text)
    flags.add_switch("--no-weights", "the values are distances already", "weights", False)

    flags = Keywords(parser, "a table with a row for each cell", OF_CELLS)
    flags.add("--sample", "LIST", "the column, or columns, naming each cell's image")
    flags.add("--coordinates", "LIST", "the columns that place it, such as x,y")
    flags.add("--patient", "COLUMN", "the subject, where one has several samples", "subject")
    flags.add("--cell-type", "COLUMN", "the column of types, which label any --locations")
    flags.add("--select", "LIST", "the types to keep")
    flags.add_switch("--split", "a diagram for each type in each sample")
    flags.add("--min-cells", "N", "leave out samples with fewer (default: keep all)")

    flags = Keywords(parser, "points and signals", PREFIX)
    flags.add("--metric", "NAME", "a scikit-learn metric for points (default: euclidean)")
    flags.add("--subsample", "N", "keep N points or regions, by farthest-point sampling")
    flags.add("--subsample-seed", "N", "draws the first of them (default: 0)", "seed")
    flags.add("--labels", "COLUMN", "the column with each point's label, for --locations or --pair")
    text = 'two kinds of cell for a Dowker diagram; for kinds of several types write "A;B,C"'
    flags.add("--pair", "A,B", text, type=_kinds)
    flags.add("--engine", "NAME", "ripser (default) or gudhi, for the Rips filtration")
    flags.add("--landmarks", "N", "vertices of the flood complex (default: 500)")
    flags.add("--points-per-edge", "N", "how finely it is probed (default: 30)")
    flags.add("--embedding-dim", "N", "the values of a signal in each point")
    flags.add("--delay", "N", "how many samples apart they are")

    flags = Keywords(parser, "graphs, images and masks", PREFIX)
    flags.add("--hks-time", "TIME", "the time of the heat kernel signature (default: 10)")
    flags.add_switch("--extended", "extended persistence of graphs")
    flags.add_switch("--extended-parts", "the same, in four parts", "extended", "parts")
    flags.add("--mask", "COLUMN", "the column, or a pattern, that names each image's segmentation")
    flags.add_switch("--no-mask", "use whole images, whatever the manifest names", "mask", False)
    text = "of masks: such as 0.5,0.5,2, or header, or a column (default: a volume's own, or 1)"
    flags.add("--voxel-size", "LIST", text, type=_sizes)
    text = "the labels of a mask's shape, such as 1,2 or 128-255 or 0xff0000 (default: all but 0)"
    flags.add("--inside", "LIST", text, type=_labels)

    flags = Keywords(parser, "reading files", PREFIX)
    flags.add("--na-values", "LIST", "what means missing, such as n/a,-9999")
    flags.add("--similar-labels", "WHAT", "error (default), merge or keep labels such as a and A")
    flags.add("--stack", "FILE", "one file with a sample or diagram for each row of the manifest")
    flags.add("--stack-axis", "N", "its axis of subjects, if that is in doubt")
    flags.add("--diagram-format", "NAME", "gudhi, giotto or perseus, for bare columns", "format")
    flags.add("--variable", "NAME", "the array or sheet to take from a file that holds several")
    flags.add("--encoding", "NAME", "the text encoding, if it is not UTF or Windows-1252")
    flags.add("--decimal", "MARK", "the decimal mark, if numbers such as 1,234 leave it open")
    flags.add("--max-file-mb", "MB", "refuse a larger file (default: 2000)")


def load_cohorts(arguments: argparse.Namespace, outputs: Sequence[Path] = ()) -> Any:
    """The cohorts that the arguments describe. `outputs` must be writable, and no inputs."""
    options = keywords_given(arguments, PREFIX)
    folder = Path(arguments.manifest).expanduser().parent
    for name in ("manifest", "regions", "names", "model", f"{PREFIX}stack", f"{PREFIX}networks"):
        if given := getattr(arguments, name, None):
            path = Path(given).expanduser()
            places = [path, folder / path] if name.endswith("stack") else [path]
            _refuse_to_overwrite(outputs, f"{name.removeprefix(PREFIX)} file", places)
    for output in outputs:
        check_writable(output)
    if of_cells := keywords_given(arguments, OF_CELLS):
        return _load_cells(arguments.manifest, **options, **of_cells)
    cohorts = strand_r.read_cohorts(arguments.manifest, **options)
    samples = [folder / name for name in cohorts.get("file", ()) if isinstance(name, str)]
    _refuse_to_overwrite(outputs, "sample", samples)
    return cohorts


def _load_cells(path: str, kind: str = "diagram", **options: Any) -> Any:
    if not {"sample", "coordinates"} <= options.keys():
        raise InputError("a table of cells needs both --sample and --coordinates.")
    if kind not in ("diagram", "pair" if "pair" in options else "points"):
        raise InputError(f"a table of cells holds points. Leave out --kind {kind}.")
    if options.keys() & {"stack", "stack_axis", "format", "files", "mask", "networks", "regions"}:
        raise InputError(
            "a table of cells takes no --stack, --stack-axis, --diagram-format, --files, "
            "--mask, --networks or --shared-regions."
        )
    return strand_r.read_cells(path, **options)


def _refuse_to_overwrite(outputs: Sequence[Path], what: str, inputs: list[Path]) -> None:
    for output in filter(Path.exists, outputs):
        if any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(
                f"this would overwrite an input, the {what} {output}. Choose another name."
            )


def replaceable(path: Path, mark: str, n_lines: int = 1) -> Path:
    """Refuses a file that is there, unless `mark` in its first lines shows it to be of our kind."""
    if (path := path.expanduser()).is_file() and path.stat().st_size:
        opened: Any = gzip.open if path.suffix.lower() == ".gz" else open
        with opened(path, "rb") as file:
            if not re.search(mark.encode(), b"".join(islice(file, n_lines))):
                raise InputError(
                    f"this would overwrite an input or another file of yours, {path}. Choose "
                    "another name, or remove that file."
                )
    return path


def _kinds(text: str) -> list[str] | list[list[str]]:
    return list(map(texts, text.split(";"))) if ";" in text else texts(text)


def _sizes(text: str) -> list[float | str]:
    return [number_or_word(item, float) for item in texts(text)]


def _labels(text: str) -> list[float]:
    labels: list[float] = []
    try:
        for item in text.lower().split(","):
            if span := re.fullmatch(r"(\d{1,5})-(\d{1,5})", item):
                labels += range(int(span[1]), int(span[2]) + 1)
            else:
                labels.append(int(item, 16) if item.startswith("0x") else float(item))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text} is no list of numbers such as 1,2.5") from None
    return labels


def _columns(text: str) -> list[int | str]:
    columns: list[int | str] = []
    for item in map(str.strip, text.split(",")):
        if span := re.fullmatch(r"(\d*)([:-])(\d+)", item):
            positions = range(int(span[1] or 0), int(span[3]) + (span[2] == "-"))
            if item.startswith("-") or not positions or positions.stop > _MOST_COLUMNS:
                raise argparse.ArgumentTypeError(f"{item} is no range such as 0:90 or 0-89")
            columns += positions
        else:
            columns.append(int(item) if item.isdecimal() else item)
    return columns
