"""The command line, the seeds and the record of finished runs that the experiments share."""

import argparse
import json
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data import OUTPUT
from strand_r import StrandWarning


def parse(description, argv, parts=()):
    """`size` is "smoke", "default" or "full", and `out` a folder of its own for that size."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    size = parser.add_mutually_exclusive_group()
    for name, text in (("full", "the largest size: hours"), ("smoke", "only check that it runs")):
        size.add_argument(f"--{name}", dest="size", action="store_const", const=name, help=text)
    parser.add_argument("--out", type=Path, default=OUTPUT / "evidence", help="for the results")
    parser.add_argument("--jobs", type=int, default=1, help="workers for diagrams and matrices")
    parser.add_argument("--fresh", action="store_true", help="forget the finished runs")
    if parts:
        parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.set_defaults(size="default")
    args = parser.parse_args(argv)
    args.out = args.out / args.size
    args.out.mkdir(parents=True, exist_ok=True)
    return args


def run_parts(description, argv, *parts):
    """The `main` of a command that has several parts, among which `--only` chooses."""
    by_name = {part.__name__: part for part in parts}
    args = parse(description, argv, parts=list(by_name))
    for name in args.only:
        by_name[name](args)


def generator(*key):
    """Every run has its own stream, so its result does not depend on which others are run."""
    return np.random.default_rng([zlib.crc32(str(part).encode()) for part in key])


def draw_seed(rng):
    return int(rng.integers(2**31 - 1))


def repeat(args, name, cells, n_runs, trial):
    """The rows of `trial(rng, **cell)` for each cell and run, with the cell's and `run` columns.

    Each finished run is appended to `name`.jsonl, and read from there the next time.
    """
    path = args.out / f"{name}.jsonl"
    finished = {} if args.fresh else _read(path)
    path.write_text("".join(json.dumps(entry) + "\n" for entry in finished.items()))
    rows = []
    with path.open("a") as record, warnings.catch_warnings():
        # Small and lopsided studies are the point here, and each would be warned about.
        warnings.simplefilter("ignore", StrandWarning)
        for run in range(n_runs):
            for cell in cells:
                key = json.dumps([cell, run])
                if key not in finished:
                    finished[key] = trial(generator(name, key), **cell).to_dict("records")
                    print(json.dumps([key, finished[key]]), file=record, flush=True)
                rows += [{**cell, "run": run, **row} for row in finished[key]]
    return pd.DataFrame(rows)


def _read(path):
    """A last line that an interruption cut short has no newline, and is run again."""
    return dict(map(json.loads, path.read_text().split("\n")[:-1])) if path.exists() else {}
