"""The ABIDE cohorts and their rival matrices, each computed once."""

import pickle
import warnings

from benchmarks.data import data_folder
from strand_r import StrandWarning, baselines, read_cohorts
from strand_r._files import replacing

ATLASES = {"AAL90": ("aal.csv", 90), "CC200": ("cc200.csv", 200)}
_SMOKE_REGIONS = 20
_SMOKE_SUBJECTS = 4


def read_atlas(args, atlas):
    """A smoke run keeps a few regions, and a few subjects of each group at two sites."""
    manifest, n_regions = ATLASES[atlas]
    smoke = args.size == "smoke"

    def read():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", StrandWarning)  # Constant regions are dropped.
            return read_cohorts(
                data_folder() / "abide" / manifest,
                kind="timeseries",
                columns=range(_SMOKE_REGIONS if smoke else n_regions),
                n_jobs=args.jobs,
            )

    cohorts = kept(args.out / f"{atlas}_cohorts.pickle", read)
    if smoke:
        cohorts = cohorts[cohorts["site"].isin(["NYU", "UM_1"])]
        cohorts = cohorts.groupby(["site", "group"]).head(_SMOKE_SUBJECTS)
    return cohorts


def shared_sites(cohorts):
    """The subjects of sites that hold both groups. No other adds to a stratified test."""
    return cohorts[cohorts.groupby("site")["group"].transform("nunique") > 1]


def shuffle_within_sites(rng, cohorts):
    labels = cohorts.groupby("site")["group"].transform(lambda own: rng.permutation(own.to_numpy()))
    return cohorts.assign(group=labels)


def matrices_of(args, atlas, dim):
    def measure():
        pool = shared_sites(read_atlas(args, atlas))
        return baselines.pairwise_matrices(pool, dims=dim, n_jobs=args.jobs)

    return kept(args.out / f"{atlas}_H{dim}_matrices.pickle", measure)


def kept(path, compute):
    if not path.exists():
        with replacing(path) as draft:
            draft.write_bytes(pickle.dumps(compute()))
    return pickle.loads(path.read_bytes())
