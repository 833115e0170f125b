"""`strand-r diagrams`: compute a manifest's diagrams once, and keep them as a long table."""

import argparse
from typing import Any

from strand_r.cli._flags import add_command
from strand_r.cli._inputs import add_input_arguments, load_cohorts, table_to_write


def register(commands: Any) -> None:
    text = "compute persistence diagrams and write them as one table"
    more = "It has a row for each feature. The other commands take it in place of the manifest."
    parser = add_command(commands, "diagrams", run, text, "MANIFEST --out FILE", more)
    parser.add_argument("--out", required=True, metavar="FILE", help="a .csv or .csv.gz file")
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    """Write the table, and say what it holds."""
    from strand_r.readers.writers import write_cohorts

    out = table_to_write(arguments.out, "strand_format")
    cohorts = load_cohorts(arguments, [out])
    write_cohorts(cohorts, out)
    diagrams = list(cohorts["diagram"])
    dims = sorted({dim for diagram in diagrams for dim in diagram.dims})
    counts = [f"{sum(len(diagram[dim]) for diagram in diagrams):,} in H{dim}" for dim in dims]
    print(f"Wrote {len(diagrams)} diagrams to {out}. Features: {', '.join(counts) or 'none'}.")
