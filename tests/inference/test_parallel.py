"""n_jobs= changes no table, in joblib's own workers or on a Dask cluster."""

import os

import joblib
import pandas as pd
import pytest

import strand_r
from tests.studies import long_study

pytestmark = pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
FEW = {"n_permutations": 99, "n_bootstrap": 20}


def tables(**parallel):
    parts = [long_study(seed, n=16).assign(atlas=name) for seed, name in enumerate("xy")]
    result = strand_r.compare(pd.concat(parts, ignore_index=True), by="atlas", **FEW, **parallel)
    scenarios = strand_r.sensitivity(parts[0], "site", **FEW, **parallel)
    return result.tables | {"checks": result.checks, "scenarios": scenarios}


def assert_same_as_in_one_process(found):
    for name, table in tables().items():
        pd.testing.assert_frame_equal(found[name], table, check_exact=True)
    assert found["scenarios"]["p_value"].notna().all()


def test_two_workers_give_the_same_tables():
    assert_same_as_in_one_process(tables(n_jobs=2))


@pytest.mark.slow
def test_a_back_end_that_cannot_stream_gives_the_same_tables():
    with joblib.parallel_config(backend="multiprocessing"):
        assert_same_as_in_one_process(tables(n_jobs=2))


@pytest.mark.parametrize("wanted", [True, False])
def test_the_bar_of_levels_and_scenarios_follows_the_option(wanted, capsys):
    tables(progress=wanted)
    said = capsys.readouterr().err
    assert ("Levels" in said, "Scenarios" in said) == (wanted, wanted)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_tables():
    from distributed import Client

    def started_r():
        from strand_r.rbridge import calls

        return calls._started_in == [os.getpid()]

    cluster = Client(n_workers=1, threads_per_worker=2, dashboard_address=None, host="127.0.0.1")
    with cluster as client, joblib.parallel_config(backend="dask"):
        found = tables(n_jobs=-1)
        assert all(client.run(started_r).values())
    assert_same_as_in_one_process(found)
