"""Scenarios, as in scenarios.py, that had no part in the choice of aspects.

They measure power fairly only while nothing is tuned on them. To change the aspects, move these
to scenarios.py, and write new ones afterwards.
"""

from functools import cache

import numpy as np
import pandas as pd

from benchmarks.data import data_folder
from benchmarks.evidence.scenarios import discs, field, loops_of, molar


def stretched(rng, case):
    """A case's tissue is stretched by 30% in one direction, and keeps its area."""
    return loops_of(field(rng, 120, "lung") * 1.3 ** (np.array([1, -1]) * case))


def shrunken(rng, case):
    """A case's tissue has shrunk by 15% in each direction."""
    return loops_of(field(rng, 120, "lung") * (1 - 0.15 * case))


def torn(rng, case):
    """A case's tissue has come apart along a line, by 15 pixels."""
    cells = field(rng, 120, "lung")
    cells[cells[:, 0] > 0, 0] += 15 * case
    return loops_of(cells)


def split(rng, case):
    """In a case, a fifth of the cells are detected twice, a few pixels apart."""
    cells = field(rng, 120, "lung")
    twice = cells[rng.uniform(size=120) < 0.2 * case]
    return loops_of(np.vstack([cells, twice + rng.normal(0, 3, twice.shape)]))


def pinholed(rng, case):
    """A case's mask lacks one pixel in 500."""
    mask = discs(field(rng, 300, "lung") / 2, 3.4)
    return loops_of(mask & (rng.uniform(size=mask.shape) > 0.002 * case), "mask")


def chipped(rng, case):
    """A case's molar has lost the tenth of its vertices nearest to a random one."""
    points = molar(rng, "")
    return loops_of(points[np.argsort(np.linalg.norm(points - points[0], axis=1))[15 * case :]])


def rough(rng, case):
    """A case's molar is scanned with an error of a tenth of its size."""
    return loops_of(molar(rng, "") + rng.normal(0, 0.1 * case, (150, 3)))


def monkey(rng, case):
    return loops_of(molar(rng, "saimiri" if case else "tarsius"))


@cache
def _flower():
    from sklearn.datasets import load_sample_image

    return load_sample_image("flower.jpg")[130:330, 210:410].mean(axis=2)


def _petals(rng):
    """A patch of 32 by 32 pixels of a photograph's flower, from 0 to 1."""
    row, column = rng.integers(np.subtract(_flower().shape, 32))
    patch = _flower()[row : row + 32, column : column + 32]
    return (patch - patch.min()) / np.ptp(patch)


def darkened(rng, case):
    return loops_of(_petals(rng) ** (1 + 0.5 * case), "image")


def spotted(rng, case):
    """In a case, three pixels are brighter by 0.3."""
    patch = _petals(rng)
    patch[tuple(rng.integers(1, 31, (2, 3)))] += 0.3 * case
    return loops_of(patch, "image")


@cache
def _proteins(group):
    folder = data_folder() / "protein"
    subjects = pd.read_csv(folder / "subjects.csv")
    return [np.loadtxt(folder / file) for file in subjects["file"][subjects["group"] == group]]


def opened(rng, case):
    """The correlations of 120 random residues of a protein, which is open in a case."""
    correlations = rng.choice(_proteins("open" if case else "closed"))
    residues = rng.choice(len(correlations), 120, replace=False)
    return loops_of(1 - np.abs(correlations[np.ix_(residues, residues)]), "distance")


SCENARIOS = {
    "lung cells: stretched": stretched,
    "lung cells: shrunken": shrunken,
    "lung cells: torn": torn,
    "lung cells: some split in two": split,
    "mask of cells: pinholes": pinholed,
    "molars: chipped": chipped,
    "molars: rough": rough,
    "molars: monkeys and tarsiers": monkey,
    "flower: darkened": darkened,
    "flower: three bright spots": spotted,
    "protein: open and closed": opened,
}
