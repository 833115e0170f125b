"""`strand-r diagrams`: compute a manifest's diagrams once, and keep them as a long table."""

import argparse
from pathlib import Path
from typing import Any

from strand_r.cli._inputs import add_input_arguments, load_cohorts
from strand_r.errors import InputError


def register(commands: Any) -> None:
    """Add the subcommand."""
    parser = commands.add_parser(
        "diagrams",
        help="compute persistence diagrams and write them as one table",
        description="Compute the diagram of every sample in a manifest, and write a table with a "
        "row for each feature. The other commands take that table in place of the manifest.",
    )
    add_input_arguments(parser)
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="the .csv or .csv.gz file to write"
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Write the table, and say what it holds."""
    from strand_r.readers.writers import TABLE_SUFFIXES, check_suffix, write_cohorts

    out, manifest = Path(arguments.out).expanduser(), Path(arguments.manifest).expanduser()
    check_suffix(out, TABLE_SUFFIXES)
    if out.exists() and manifest.exists() and out.samefile(manifest):
        raise InputError(f"--out would overwrite the manifest {manifest}. Choose another name.")
    out.parent.mkdir(parents=True, exist_ok=True)  # If this fails, it fails before the long part.
    cohorts = load_cohorts(arguments)
    inputs = {
        (manifest.parent / name).resolve()
        for name in cohorts.get("file", ())
        if isinstance(name, str)
    }
    if out.resolve() in inputs:
        raise InputError(f"--out would overwrite the sample {out}. Choose another name.")
    write_cohorts(cohorts, out)
    diagrams = list(cohorts["diagram"])
    dims = sorted({dim for diagram in diagrams for dim in diagram.dims})
    counts = [f"{sum(len(diagram[dim]) for diagram in diagrams):,} in H{dim}" for dim in dims]
    print(f"Wrote {len(diagrams)} diagrams to {out}. Features: {', '.join(counts) or 'none'}.")
