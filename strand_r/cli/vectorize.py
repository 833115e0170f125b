"""`strand-r vectorize`: a table with a row of survival vectors for each subject."""

import argparse
from itertools import cycle
from pathlib import Path
from typing import Any

from strand_r.cli._flags import Keywords, add_command, keywords_given
from strand_r.cli._inputs import add_input_arguments, load_cohorts, table_to_write
from strand_r.errors import InputError

_PREFIX = "vector_"  # Marks the flags that go to the vectoriser, which holds their defaults.


def register(commands: Any) -> None:
    text = "write each subject's survival curves as a row of numbers"
    more = "A row has the manifest's own columns, then the curves at a grid of times. Needs no R."
    parser = add_command(commands, "vectorize", run, text, "MANIFEST --out FILE", more)
    parser.add_argument("--out", required=True, metavar="FILE", help="the .csv file to write")
    flags = Keywords(parser, "vectors", _PREFIX)
    text = "S: persistence (default); F: persistence and birth; B: the left-truncated curve"
    flags.add("--variant", "LETTER", text, type=str.upper)
    flags.add("--n-points", "N", "times on each curve (default: 25)")
    flags.add(
        "--normalization",
        "RANGE",
        "local (default) spans each diagram's own range. One range for all is global, in equal "
        "steps, or quantile, at quantiles of the times",
    )
    flags.add_switch("--counts", "numbers at risk instead of fractions, and totals")
    flags.add_switch("--events", "add the number of events since the previous time")
    flags.add("--essential", "WHAT", "drop (default), censor or cap the features that never died")
    flags.add("--dims", "N", "homology dimensions (default: all)", nargs="+")
    text = "with one range for all, also write each column's time"
    flags.group.add_argument("--grid-out", metavar="FILE", help=text)
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    """Write the table, and say what it holds."""
    import pandas as pd

    from strand_r._spreadsheet import write_csv
    from strand_r.vectorize import StrandVectorizer

    options = keywords_given(arguments, _PREFIX) | {"max_filtration": arguments.max_filtration}
    vectorizer = StrandVectorizer(**options).set_output(transform="pandas")
    # Whatever can be refused is refused before the diagrams are computed.
    vectorizer.fit([[]])
    outputs = _outputs(arguments, vectorizer.normalization)
    cohorts = load_cohorts(arguments, outputs)
    diagrams = cohorts.pop("diagram")
    names = cohorts.get("subject", cohorts.get("file", cohorts.index))
    vectors = vectorizer.fit_transform(diagrams.set_axis(names)).set_axis(cohorts.index)

    write_csv(pd.concat([cohorts, vectors], axis="columns"), outputs[0])
    dims = ", ".join(f"H{dim}" for dim in vectorizer.dims_)
    print(f"Wrote {len(vectors)} rows of {vectors.shape[1]} values ({dims}) to {outputs[0]}.")
    if arguments.grid_out:
        rows = [
            (column, dim, axis, time)
            for (dim, axis), grid in vectorizer.grid_.items()
            for column, time in zip(vectors.filter(like=f"H{dim}_{axis}_"), cycle(grid))
        ]
        write_csv(pd.DataFrame(rows, columns=["column", "dim", "axis", "time"]), outputs[1])
        print(f"Wrote each column's time to {outputs[1]}.")


def _outputs(arguments: argparse.Namespace, normalization: str) -> list[Path]:
    paths = [table_to_write(arguments.out, r"H\d+_(persistence|death)_0")]
    if arguments.grid_out:
        if normalization == "local":
            raise InputError(
                "--grid-out needs --normalization global or quantile, or each row has its own."
            )
        paths.append(table_to_write(arguments.grid_out, "^column,dim,axis,time"))
        if paths[0].resolve() == paths[1].resolve():
            raise InputError("--out and --grid-out name the same file.")
    return paths
