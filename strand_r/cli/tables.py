"""`strand-r diagrams` and `vectorize`, which write a table of features or of vectors."""

import argparse
from itertools import cycle
from pathlib import Path
from typing import Any

import strand_r
from strand_r.cli._flags import Keywords, add_command, keywords_given
from strand_r.cli._inputs import add_input_arguments, load_cohorts, replaceable
from strand_r.errors import InputError

_PREFIX = "vector_"  # Marks the flags that go to the vectoriser, which holds their defaults.


def register(commands: Any) -> None:
    text = "compute persistence diagrams and write them as one table"
    more = "It has a row for each feature. The other commands take it in place of the manifest."
    parser = add_command(commands, diagrams, text, "MANIFEST --out FILE", more)
    parser.add_argument("--out", required=True, metavar="FILE", help="a .csv or .csv.gz file")
    add_input_arguments(parser)

    text = "write each subject's survival curves as a row of numbers"
    more = "A row has the manifest's own columns, then the curves at a grid of times. Needs no R."
    parser = add_command(commands, vectorize, text, "MANIFEST --out FILE", more)
    parser.add_argument("--out", required=True, metavar="FILE", help="the .csv file to write")
    flags = Keywords(parser, "vectors", _PREFIX)
    text = "S: persistence (default); F: persistence and birth; B: the left-truncated curve"
    flags.add("--variant", "LETTER", text, type=str.upper)
    flags.add("--n-points", "N", "times on each curve (default: 25)")
    text = (
        "local (default) spans each diagram's own range. One range for all is global, in equal "
        "steps, or quantile, at quantiles of the times"
    )
    flags.add("--normalization", "RANGE", text)
    flags.add_switch("--counts", "numbers at risk instead of fractions, and totals")
    flags.add_switch("--events", "add the number of events since the previous time")
    flags.add("--essential", "WHAT", "drop (default), censor or cap the features that never died")
    flags.add("--dims", "N", "homology dimensions (default: all)", nargs="+")
    text = "with one range for all, also write each column's time"
    flags.group.add_argument("--grid-out", metavar="FILE", help=text)
    add_input_arguments(parser)


def diagrams(arguments: argparse.Namespace) -> None:
    out = _table_to_write(arguments.out, "strand_format")
    cohorts = load_cohorts(arguments, [out])
    strand_r.write_cohorts(cohorts, out)
    written = cohorts["diagram"]
    dims = sorted({dim for diagram in written for dim in diagram.dims})
    counts = [f"{sum(len(diagram[dim]) for diagram in written):,} in H{dim}" for dim in dims]
    print(f"Wrote {len(written)} diagrams to {out}. Features: {', '.join(counts) or 'none'}.")


def vectorize(arguments: argparse.Namespace) -> None:
    import pandas as pd

    from strand_r._spreadsheet import write_csv

    options = keywords_given(arguments, _PREFIX)
    options["max_filtration"] = arguments.input_max_filtration
    vectorizer: Any = strand_r.StrandVectorizer(**options)
    # Whatever can be refused is refused before the diagrams are computed.
    vectorizer.set_output(transform="pandas").fit([[]])
    outputs = [_table_to_write(arguments.out, r"H\d+_(persistence|death)_0")]
    if arguments.grid_out:
        if vectorizer.normalization == "local":
            raise InputError(
                "--grid-out needs --normalization global or quantile, or each row has its own."
            )
        outputs.append(_table_to_write(arguments.grid_out, "^column,dim,axis,time"))
        if outputs[0].resolve() == outputs[1].resolve():
            raise InputError("--out and --grid-out name the same file.")
    cohorts = load_cohorts(arguments, outputs)
    named = cohorts.pop("diagram").set_axis(cohorts["subject"])
    vectors = vectorizer.fit_transform(named).set_axis(cohorts.index)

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


def _table_to_write(name: str, telling_column: str) -> Path:
    """The path of a table. One that is there is replaced only if it has this command's column."""
    from strand_r.readers.content import check_suffix

    check_suffix(name)
    return replaceable(Path(name), telling_column)
