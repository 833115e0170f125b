"""The data sets, and the families of diagrams that are computed from them."""

import dataclasses

import joblib
import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

import strand_r
from benchmarks.data import OUTPUT, data_folder

GRAPH_SETS = (
    *("COX2", "DD", "DHFR", "ENZYMES", "IMDB-BINARY", "IMDB-MULTI"),
    *("MUTAG", "NCI1", "PROTEINS", "PTC_MR"),
)
SHAPE_SETS = ("molars", "SwissCheese")
# flooder downloads these, so they run only when asked for by name.
FLOODER_SETS = ("Corals", "MCB", "ModelNet10")

CLOUDS_PER_CLASS = 50
POINTS_PER_CLOUD = 100_000
FLOOD = {"filtration": "flood", "landmarks": 500, "points_per_edge": 6, "max_dim": 2}

GRAPH_FILTRATIONS = {
    "degree": {},
    "degree-extended": {"extended": True},
    "hks-1": {"filtration": "hks", "hks_time": 1, "extended": True},
    "hks-10": {"filtration": "hks", "hks_time": 10, "extended": True},
    "two-steps": {"filtration": "two_steps", "extended": True},
}
FAMILIES = {
    "paper": ("degree",),
    "degree": ("degree", "degree-extended"),
    "structural": tuple(GRAPH_FILTRATIONS),
    "3d": ("shape",),
}


def families_of(name):
    return ("paper", "degree", "structural") if name in GRAPH_SETS else ("3d",)


def load(name, filtration, cache):
    """A data set's diagrams under one filtration, and its labels. `cache` is a folder."""
    compute = _graph_diagrams if name in GRAPH_SETS else _shape_diagrams
    return joblib.Memory(cache, verbose=0).cache(compute)(name, filtration)


def nodes_within_two_steps(graph):
    """For each node, how many nodes lie at most two edges away, itself included."""
    size = graph.n_nodes
    edges = sparse.csr_array((np.ones(len(graph.edges)), graph.edges.T), shape=(size, size))
    step = edges + edges.T + sparse.identity(size, format="csr")
    return ((step @ step) > 0).sum(axis=1)


def swiss_cheese(rng, n_holes, n_points):
    """Uniform points of [0, 5]^3 outside `n_holes` disjoint balls, with the balls themselves."""
    centres, radii = np.empty((0, 3)), np.empty(0)
    while len(radii) < n_holes:
        radius = rng.uniform(0.1, 0.5)
        centre = rng.uniform(radius, 5 - radius, 3)
        if (np.linalg.norm(centres - centre, axis=1) > radii + radius).all():
            centres, radii = np.vstack([centres, centre]), np.append(radii, radius)
    points = np.empty((0, 3))
    while len(points) < n_points:
        drawn = rng.uniform(0, 5, (n_points, 3))
        points = np.vstack([points, drawn[(cdist(drawn, centres) > radii).all(axis=1)]])
    return points[:n_points], centres, radii


def _graph_diagrams(name, filtration):
    graphs, labels = strand_r.read_tu(data_folder() / "tu" / f"{name}.zip")
    if filtration == "two-steps":
        graphs = [
            dataclasses.replace(graph, attributes={"two_steps": nodes_within_two_steps(graph)})
            for graph in graphs
        ]
    return strand_r.compute_diagrams(graphs, "graph", **GRAPH_FILTRATIONS[filtration]), labels


def _shape_diagrams(name, filtration):
    if name == "molars":
        manifest = data_folder() / "molars" / "subjects.csv"
        cohorts = strand_r.read_cohorts(manifest, kind="points", filtration="alpha", max_dim=2)
        return list(cohorts["diagram"]), cohorts["group"].to_numpy(dtype=str)
    diagrams, labels = [], []
    for cloud, label in _clouds(name):
        diagrams += strand_r.compute_diagrams([cloud], "points", progress=False, **FLOOD)
        labels.append(label)
    return diagrams, np.array(labels)


def _clouds(name):
    """One labelled cloud at a time, because a whole set need not fit in memory."""
    rng = np.random.default_rng(0)
    if name == "SwissCheese":
        for n_holes in (10, 20) * CLOUDS_PER_CLASS:
            yield swiss_cheese(rng, n_holes, POINTS_PER_CLOUD)[0], n_holes
        return
    import flooder.datasets

    loader = {"Corals": "CoralDataset", "MCB": "MCBDataset", "ModelNet10": "ModelNet10Dataset"}
    for item in getattr(flooder.datasets, loader[name])(str(OUTPUT / name)):
        yield rng.permutation(item.x.numpy())[:POINTS_PER_CLOUD], int(item.y)
