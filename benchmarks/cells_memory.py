"""Ten million cells from a file to diagrams, and a tree of a million nodes, in 4 GiB.

    python -m benchmarks.cells_memory [--cells 10000000] [--format csv] [--select T]

Each is read in a process of its own, whose address space is capped as by `ulimit -v`. `--select`
makes diagrams of one cell in five, which reads as much and finishes sooner. The exit status is 1
if one fails, or if any cell or tip is missing from the diagrams.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import strand_r

CAP = 4 << 30
CELLS_IN_AN_IMAGE = 10_000
NODES = 1_000_000
TYPES = np.array(["T", "B", "tumour", "stroma", "NK"])


def write_cells(path, n_cells):
    """Two images of each patient. `area` describes single cells, and `age` the patients."""
    rng, image = np.random.default_rng(0), np.arange(n_cells) // CELLS_IN_AN_IMAGE
    cells = pd.DataFrame(
        {
            "patient": pd.Categorical(image // 2).rename_categories("P{:03}".format),
            "image": image,
            "age": 40 + image // 2 % 45,
            "type": pd.Categorical.from_codes(np.arange(n_cells) % len(TYPES), TYPES),
            "x": rng.uniform(0, 5000, n_cells).round(2),
            "y": rng.uniform(0, 5000, n_cells).round(2),
            "area": rng.uniform(10, 200, n_cells).round(3),
        }
    )
    (cells.to_csv if path.suffix == ".csv" else cells.to_parquet)(path, index=False)


def read_cells(path, n_cells, select):
    cohorts = strand_r.read_cells(
        path,
        sample="image",
        subject="patient",
        coordinates=["x", "y"],
        cell_type="type",
        select=select,
        progress=False,
    )
    expected = n_cells // len(TYPES) if select else n_cells
    return sum(d.sizes["n_points"] for d in cohorts["diagram"]) == expected and "age" in cohorts


def write_tree(path):
    """A binary tree, so that half of its nodes are tips."""
    node = np.arange(1, NODES + 1)
    xyz = np.random.default_rng(0).uniform(0, 1000, (NODES, 3))
    table = np.column_stack([node, np.where(node > 1, 3, 1), xyz, 0 * node, node // 2])
    table[0, -1] = -1
    np.savetxt(path, table, "%d %d %.3f %.3f %.3f %d %d")
    path.with_name("trees.csv").write_text(f"file\n{path.name}\n")


def read_tree(path):
    cohorts = strand_r.read_cohorts(path.with_name("trees.csv"), "tree", filtration="path")
    return len(cohorts["diagram"][0][0]) == NODES // 2


def capped(read, path, *arguments):
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    warnings.simplefilter("ignore", strand_r.StrandWarning)
    start = time.process_time()
    is_whole = read(path, *arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"{path.name}, {path.stat().st_size / 1e6:,.0f} MB: {time.process_time() - start:.0f} s, "
        f"{peak:.2f} GiB resident at the peak",
        flush=True,
    )
    sys.exit(not is_whole)


def apart(function, *arguments):
    """Whether the function ends well in a new process."""
    process = multiprocessing.get_context("spawn").Process(target=function, args=arguments)
    process.start()
    process.join()
    return process.exitcode == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=10_000_000)
    parser.add_argument("--format", choices=("csv", "parquet"), default="csv")
    parser.add_argument("--select", choices=TYPES.tolist())
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        cells, tree = Path(folder, f"cells.{arguments.format}"), Path(folder, "tree.swc")
        steps = [
            (write_tree, tree),
            (capped, read_tree, tree),
            (write_cells, cells, arguments.cells),
            (capped, read_cells, cells, arguments.cells, arguments.select),
        ]
        met = all(apart(*step) for step in steps)
    print(f"{'met   ' if met else 'MISSED'} both fit in {CAP >> 30} GiB")
    sys.exit(not met)


if __name__ == "__main__":
    main()
