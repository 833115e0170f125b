"""Tumour and immune cells in 38 breast cancers: their Dowker diagram beside a plain distance.

    python -m benchmarks.evidence.two_kinds [--cut-off 100]

Its rivals are the mean and the median distance from a cell to the nearest of the other kind.
Every model allows for the log of both counts. The study's authors classed each tumour as mixed,
compartmentalised or cold. The cold ones, which have hardly any immune cells, are not compared.
"""

import argparse
import subprocess
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import rdata
from scipy.spatial import KDTree

import strand_r
from benchmarks.data import data_folder

TUMOUR, IMMUNE = 6, 2
CLASSES = {0: "mixed", 1: "compartmentalised", 2: "cold"}
COUNTS = ["log(n_first)", "log(n_second)"]
SURVIVAL = f"Surv(days, died) ~ age + {' + '.join(COUNTS)}"


def read_table():
    with warnings.catch_warnings(action="ignore"):
        [table] = rdata.read_rda(data_folder() / "cells" / "tnbc.rda").values()
    names = {"SampleID": "patient", "Group": "type", "x": "x", "y": "y", "AGE_AT_DX": "age"}
    cells = pd.DataFrame({name: table[column] for column, name in names.items()})
    cells["days"], cells["died"] = table["Survival_days_capped*"], 1 - table["Censored"]
    return cells.assign(**{"class": table["Class"].map(CLASSES)})


def distances(cells):
    tumour, immune = (cells.loc[cells["type"] == kind, ["x", "y"]] for kind in (TUMOUR, IMMUNE))
    gaps = np.append(KDTree(tumour).query(immune)[0], KDTree(immune).query(tumour)[0])
    return pd.Series({"mean_distance": gaps.mean(), "median_distance": np.median(gaps)})


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cut-off", type=float, default=100, help="in pixels")
    args = parser.parse_args(argv)
    cells, start = read_table(), time.process_time()
    cohorts = strand_r.read_cells(
        cells,
        sample="patient",
        coordinates=["x", "y"],
        cell_type="type",
        pair=(TUMOUR, IMMUNE),
        max_filtration=args.cut_off,
    )
    print(f"{len(cohorts)} diagrams in {time.process_time() - start:.0f} s of CPU time")
    shares = (cohorts["n_out_of_reach"] / cohorts["n_cells"]).groupby(cohorts["class"])
    print("Share of cells out of reach:", shares.agg(["size", "median"]).round(3), sep="\n")

    classes = strand_r.compare(
        cohorts[cohorts["class"] != "cold"],
        group="class",
        reference="mixed",
        adjust=COUNTS,
        essential="censor",
        primary="diagram",
        n_permutations=9999,
    )
    survival = strand_r.prognosis(cohorts, SURVIVAL, essential="censor", primary="diagram")
    for title, result in (("Class", classes), ("Survival", survival)):
        print(f"\n{title}, by the whole Dowker diagram: {result.conclusion}")
        print(result.tidy().nsmallest(3, "p_adjusted").to_string(index=False))

    plain = cells.groupby("patient").apply(distances, include_groups=False).rename(index=str)
    patients = cohorts.drop(columns="diagram").join(plain, on="subject")
    patients["components"] = [len(diagram[0]) for diagram in cohorts["diagram"]]
    print("\nThe log of one number for each patient, by lm and coxph:", flush=True)
    script = Path(__file__).with_suffix(".R")
    subprocess.run(["Rscript", script], input=patients.to_csv(index=False), text=True, check=True)


if __name__ == "__main__":
    main()
