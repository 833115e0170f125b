"""Subjects of small studies in which the cases differ from the controls in one way.

A scenario is a function of a generator and of whether the subject is a case. It gives a diagram,
whose loops are analysed.
"""

import gzip
import io
from functools import cache, partial

import numpy as np
from scipy import ndimage

import strand_r
from benchmarks.data import data_folder
from strand_r.readers.binary.r_objects import r_frames
from strand_r.readers.content import Reading, read_bytes

N_PER_GROUP = 12
TUMOURS = {"breast": ("tnbc.rda", "SampleID"), "lung": ("lung_df.rda", "patientImage_id")}


def simulated(rng, case, **change):
    """About 40 loops with Weibull lifetimes. Subjects differ in scale, shape, count and births."""
    usual = {"scale": 1, "shape": 1, "count": 1, "shift": 0, "spread": 1, "link": 0, "longest": 1}
    own = usual | {"extra": 0} | (change if case else {})
    scale, shape, count = np.exp(rng.normal(0, 0.1, 3))
    n = rng.poisson(40 * own["count"] * count)
    unit_median = rng.exponential(1 / np.log(2), n) ** (1 / (1.5 * own["shape"] * shape))
    lengths = np.sort(0.1 * own["scale"] * scale * unit_median)
    lengths[-2:] *= own["longest"]
    order = np.sort(rng.normal(size=n))
    noise = own["link"] * order + np.sqrt(1 - own["link"] ** 2) * rng.normal(size=n)
    births = 0.5 + own["shift"] + rng.normal(0, 0.02) + 0.1 * own["spread"] * noise
    births = np.append(births, rng.normal(0.6, 0.01, own["extra"]))
    lengths = np.append(lengths, rng.normal(0.25, 0.01, own["extra"]))
    return strand_r.Diagram({1: np.column_stack([births, births + lengths])})


def loops_of(sample, kind="points", **options):
    options = options | ({"filtration": "alpha"} if kind == "points" else {})
    return strand_r.compute_diagrams([sample], kind, n_jobs=1, **options)[0]


def holed(rng, case):
    """About 200 uniform points in the unit square, in a case outside a disc of radius 0.12."""
    points = rng.uniform(size=(600, 2))
    outside = np.hypot(*(points - 0.5).T) > 0.12 * case
    return loops_of(points[outside][: rng.poisson(200)])


def clustered(rng, case):
    points = rng.uniform(size=(rng.poisson(200), 2))
    moved = len(points) // 5 * case
    centres = rng.uniform(0.1, 0.9, (8, 2))
    points[:moved] = centres[rng.integers(8, size=moved)] + rng.normal(0, 0.03, (moved, 2))
    return loops_of(points)


@cache
def _tumours(organ):
    """The cells of each image that has enough for any field."""
    file, image = TUMOURS[organ]
    [cells] = r_frames(read_bytes(data_folder() / "cells" / file, Reading())).values()
    images = cells.groupby(image, observed=True)
    return [own[["x", "y"]].to_numpy(float) for _, own in images if len(own) >= 300]


def field(rng, n, organ="breast"):
    """The n cells nearest to a cell of a random cancer, from the centre outwards."""
    cells = _tumours(organ)[rng.integers(len(_tumours(organ)))]
    cells = cells - cells[rng.integers(len(cells))]
    return cells[np.argsort(np.hypot(*cells.T))[:n]]


def necrosis(rng, case):
    """Of 120 cells, a case has the 15 at the centre missing, and 15 more at the edge."""
    return loops_of(field(rng, 135)[15 * case :][:120])


def displaced(rng, case):
    """In a case, each cell is misplaced by 3 pixels, where neighbours lie about 20 apart."""
    return loops_of(field(rng, 120) + rng.normal(0, 3 * case, (120, 2)))


def missed(rng, case):
    """In a case, 15% of the cells are not detected."""
    return loops_of(field(rng, 120)[rng.uniform(size=120) > 0.15 * case])


def discs(cells, radius):
    """A mask of 80 by 80 pixels, with a disc at each cell that falls in it."""
    cells = np.round(cells).astype(int) + 40
    empty = np.ones((80, 80), dtype=bool)
    empty[tuple(cells[((cells >= 0) & (cells < 80)).all(axis=1)].T)] = False
    return ndimage.distance_transform_edt(empty) <= radius


def swollen(rng, case):
    """In a case, the cells' radius is a tenth larger."""
    return loops_of(discs(field(rng, 300) / 3, 3.4 * (1 + 0.1 * case)), "mask")


@cache
def _molars():
    import trimesh

    files = sorted((data_folder() / "molars").glob("*.off.gz"))
    meshes = (trimesh.load(io.BytesIO(gzip.decompress(x.read_bytes())), "off") for x in files)
    return {file.name: np.array(mesh.vertices) for file, mesh in zip(files, meshes, strict=True)}


def molar(rng, genera):
    """150 vertices of a random molar, at unit size."""
    name = rng.choice([name for name in _molars() if name.startswith(genera)])
    points = _molars()[name] - _molars()[name].mean(axis=0)
    return rng.permutation(points / np.sqrt(np.mean(points**2)))[:150]


def genus(rng, case):
    return loops_of(molar(rng, "tarsius" if case else ("microcebus", "mirza")))


def flattened(rng, case):
    """A case's molar is a fifth lower along its shortest axis."""
    points = molar(rng, "")
    return loops_of(points @ np.linalg.svd(points)[2].T * [1, 1, 1 - 0.2 * case])


@cache
def _photograph():
    from sklearn.datasets import load_sample_image

    return load_sample_image("china.jpg")[250:].mean(axis=2)


def blurred(rng, case):
    """A patch of 24 by 24 pixels of a photograph's trees, standardised. A case's is blurred."""
    row, column = rng.integers(np.subtract(_photograph().shape, 24))
    patch = ndimage.gaussian_filter(_photograph(), 0.45 * case)[
        row : row + 24, column : column + 24
    ]
    return loops_of((patch - patch.mean()) / patch.std(), "image")


SCENARIOS = {
    "no difference": simulated,
    "a hole in a uniform cloud": holed,
    "clusters in a uniform cloud": clustered,
    "lifetimes x 1.25": partial(simulated, scale=1.25),
    "crossing hazards": partial(simulated, shape=1.3),
    "count x 1.3": partial(simulated, count=1.3),
    "later births": partial(simulated, shift=0.03),
    "births more spread": partial(simulated, spread=1.25),
    "births go with lifetimes": partial(simulated, link=0.3),
    "the two longest x 1.45": partial(simulated, longest=1.45),
    "two more loops at one place": partial(simulated, extra=2),
    "tumour cells: a gap": necrosis,
    "tumour cells: misplaced": displaced,
    "tumour cells: some missed": missed,
    "mask of cells: swollen": swollen,
    "molars: two genera": genus,
    "molars: flattened": flattened,
    "photograph: blurred": blurred,
}
