"""Every curve against R's survfit, run by Rscript on the raw births and deaths."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ripser import ripser

from strand_r import Diagram, StrandVectorizer

N_POINTS = 13
CUT_OFF = 12.0
INF = np.inf


def make_diagrams():
    rng = np.random.default_rng(0)
    tables = [
        # The risk set empties at 2, and features enter again from 5.
        [[0, 1], [0, 2], [5, 7], [6, 9], [6, INF]],
        # A birth at the moment of a death, and a death tied with a censoring.
        [[0, 3], [3, 6], [1, 6], [9, INF], [2, 12]],
        # Born at the cut-off: length zero.
        [[0, 4], [1, 12], [12, INF], [12, INF]],
        # Near-equal times astride a grid point, and at the end of the range.
        [[0, 1], [0, 4 - 4e-9], [0, 4 + 4e-9], [0, 7], [0, 7 + 1e-9]],
        # The same gap, too wide to merge.
        [[0, 1], [0, 4 - 1e-6], [0, 4 + 1e-6], [0, 7]],
        # A birth and a censoring just short of a death count as tied with it.
        [[0, 5], [5 - 1e-9, 8], [1, 9], [7 + 1e-9, INF]],
        # R's tolerance does not shrink below 1.5e-8 for times under 1.
        [[0, 0.01], [0, 0.04 - 5e-9], [0, 0.04 + 5e-9], [0, 0.07]],
    ]
    for size in (6, 40, 300):
        birth = rng.uniform(-2, 8, size)
        for rows in (np.c_[birth, birth + rng.exponential(3, size)] for _ in range(2)):
            rows[rows[:, 1] > CUT_OFF, 1] = INF
            tables += [rows, np.c_[np.floor(rows[:, 0]), np.ceil(rows[:, 1])]]
    tables.append(ripser(rng.normal(size=(80, 3)))["dgms"][1])
    return [Diagram({1: rows}, max_filtration=CUT_OFF) for rows in tables]


DIAGRAMS = make_diagrams()


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survfit")
    features = pd.concat(
        pd.DataFrame({"id": i, "birth": d[1][:, 0], "death": d[1][:, 1], "cut_off": CUT_OFF})
        for i, d in enumerate(DIAGRAMS)
    )
    features.to_csv(folder / "features.csv", index=False)
    script = Path(__file__).with_name("survfit.R")
    command = ["Rscript", "--vanilla", script, "features.csv", "curves.csv", str(N_POINTS)]
    subprocess.run(command, cwd=folder, check=True)
    return pd.read_csv(folder / "curves.csv").groupby(["essential", "normalization", "axis"])


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("essential", ["drop", "censor", "cap"])
@pytest.mark.parametrize("normalization", ["local", "global", "quantile"])
@pytest.mark.parametrize(
    ("variant", "axes"), [("S", ["persistence"]), ("F", ["persistence", "birth"]), ("B", ["death"])]
)
def test_curves_equal_survfit(from_r, variant, axes, normalization, essential, counts):
    vectorizer = StrandVectorizer(variant, N_POINTS, normalization, counts, essential, events=True)
    vectors = vectorizer.fit_transform(DIAGRAMS)

    tables = [from_r.get_group((essential, normalization, axis)) for axis in axes]
    columns = "n_risk" if counts else "survival", "n_event"
    expected = [table[c].to_numpy().reshape(-1, N_POINTS) for c in columns for table in tables]
    if counts:
        expected.append(tables[0].groupby("id")[["total"]].first())
    np.testing.assert_allclose(vectors, np.hstack(expected), rtol=0, atol=1e-12)
    if normalization != "local":
        for axis, table in zip(axes, tables, strict=True):
            np.testing.assert_allclose(
                vectorizer.grid_[1, axis], table["time"][:N_POINTS], atol=1e-12
            )
