"""python -m benchmarks.classification: run what is not yet done, then print the tables."""

import argparse
from pathlib import Path

from benchmarks.classification import datasets, methods, report, run
from benchmarks.data import OUTPUT


def main(argv=None):
    usual = (*datasets.GRAPH_SETS, *datasets.SHAPE_SETS)
    every_method = (*methods.STRAND, *methods.VECTOR_RIVALS, *methods.KERNEL_RIVALS)
    parser = argparse.ArgumentParser(prog="python -m benchmarks.classification")
    parser.add_argument("--sets", nargs="+", choices=usual + datasets.FLOODER_SETS, default=usual)
    for flag, choices in (
        ("--families", tuple(datasets.FAMILIES)),
        ("--methods", every_method),
        ("--classifiers", run.CLASSIFIERS),
    ):
        parser.add_argument(flag, nargs="+", choices=choices, default=choices)
    parser.add_argument("--full", action="store_true", help="leave the tuning grids uncut")
    parser.add_argument("--seed", type=int, default=0, help="draw other outer folds")
    parser.add_argument("--report", action="store_true", help="only print what is done")
    parser.add_argument("--out", type=Path, default=OUTPUT / "classification")
    options = parser.parse_args(argv)
    suffix = f"-{options.seed}" if options.seed else ""
    folder = options.out / (("full" if options.full else "results") + suffix)
    for name in () if options.report else options.sets:
        wanted = [
            (family, method, classifier)
            for family, method, classifier in run.cells(name)
            if family in options.families
            and method in options.methods
            and classifier in options.classifiers
        ]
        run.run(name, wanted, folder, options.out / "diagrams", options.full, options.seed)
    print(report.tables(folder, options.sets))


if __name__ == "__main__":
    main()
