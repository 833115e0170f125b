"""What the releases stored still opens, and their columns keep their values.

`released/` holds what they wrote. The files *_v1 are baf1b7b's, from the calls repeated here. Those
of 29861aa (*_v2) and 3608d81 (*_v3, model_v1, cycles_v4) are from `released/calls.py`.
"""

import gzip
import io
import pickle
import tarfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r.inference.results import BaseResults
from tests.released import calls
from tests.studies import assert_reproduced, long_study, quietly, run, run_exports

FOLDER = Path(__file__).with_name("released")
FEW = {"n_bootstrap": 40, "n_permutations": 99}


@pytest.fixture(scope="module")
def pickled():
    return gzip.decompress((FOLDER / "comparison_v1.pickle.gz").read_bytes())


@pytest.fixture(params=["export_v1", "export_v2"])
def old_export(request, tmp_path):
    with tarfile.open(FOLDER / f"{request.param}.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / request.param


def unpickled(stored):
    pytest.importorskip("pandas", "3", reason="pandas cannot open the pickles of a later pandas")
    return pickle.loads(stored)


def stored_tables(pickled, monkeypatch):
    """The tables as they were written, before any migration."""
    with monkeypatch.context() as patch:
        patch.setattr(BaseResults, "__setstate__", lambda self, x: vars(self).update(x))
        state = vars(unpickled(pickled))
    return {name: table for name, table in state.items() if isinstance(table, pd.DataFrame)}


def test_a_pickle_opens_whole_and_can_do_everything(pickled, monkeypatch, tmp_path):
    result = unpickled(pickled)
    for name, table in stored_tables(pickled, monkeypatch).items():
        pd.testing.assert_frame_equal(result.tables[name][list(table)], table)
    assert result.effects["coefficient"].tolist() == ["groupb", "groupc", "age"]
    assert result.effects["conf_low"][:2].tolist() == result.summary["hr_low"].tolist()
    assert "stored in format 1" in str(result) and "bootstrap" in result.methods
    assert "<img" in result.to_html(tmp_path / "report.html").read_text()
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    printed = run("Rscript", result.export_r(tmp_path / "export")).stdout
    assert_reproduced(printed)


def test_three_groups_keep_every_value_but_their_corrected_test(pickled, monkeypatch):
    today = quietly(long_study(n=18, groups="abc"), strata="scanner", adjust="age", **FEW)
    for name, table in stored_tables(pickled, monkeypatch).items():
        corrected = {"logrank": ["p_permutation", "statistic"], "permutations": ["statistic"]}
        table = table.drop(columns=corrected.get(name, []))
        # How pandas stores text depends on whether pyarrow is installed.
        table = table.set_axis(list(table), axis="columns")
        table = table.astype(dict.fromkeys(table.select_dtypes("string"), str))
        pd.testing.assert_frame_equal(today.tables[name][list(table)], table, rtol=1e-7)


def test_two_groups_keep_every_value(old_export):
    today = quietly(long_study(n=8), **FEW).tables
    for name in today.keys() & {path.stem for path in old_export.glob("*.csv")} - {"features"}:
        table = pd.read_csv(old_export / f"{name}.csv").select_dtypes("number")
        np.testing.assert_allclose(today[name][list(table)].astype(float), table, 1e-7, 1e-12)


def test_an_export_still_runs_and_can_be_replaced(old_export):
    assert "figures agree" in run("Rscript", old_export / "analysis.R").stdout
    result = quietly(long_study(), **FEW)
    (old_export / "cohorts.csv").write_text("mine")
    with pytest.raises(strand_r.InputError, match=r"cohorts\.csv"):
        result.export_r(old_export)
    (old_export / "cohorts.csv").unlink()
    before = (old_export / "analysis.R").read_text()
    with pytest.warns(strand_r.StrandWarning, match="may have been edited"):
        script = result.export_r(old_export)
    assert (old_export / "earlier_1" / "analysis.R").read_text() == before
    assert "figures agree" in run_exports({0: script.with_name("checks.R")})[0]


def uncorrected(name, table):
    """A table without the columns of `locate` that were wrong up to the third release."""
    corrected = {
        "regions": "statistic|p_|q_|settled|estimate|conf_",
        "family": "threshold|weaker_half",
        "maxima": "statistic",
    }
    return table.drop(columns=table.filter(regex=corrected.get(name, "^$")))


def second(name):
    return gzip.decompress((FOLDER / f"{name}_v2.pickle.gz").read_bytes())


@pytest.mark.parametrize("name", calls.CALLS)
def test_the_second_releases_calls_keep_every_value(name, monkeypatch):
    today, opened = calls.CALLS[name]().tables, unpickled(second(name))
    for own, table in stored_tables(second(name), monkeypatch).items():
        if own != "checks":
            pd.testing.assert_frame_equal(opened.tables[own][list(table)], table)
            table = uncorrected(own, table)
            found = today[own][list(table)]
            pd.testing.assert_frame_equal(found, table, check_dtype=False, rtol=1e-7, atol=1e-11)


@pytest.mark.slow
def test_the_second_releases_pickles_can_do_everything(tmp_path):
    results = {name: unpickled(second(name)) for name in calls.CALLS}
    for name, result in results.items():
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
        assert "Conclusion" in result.to_markdown() and "strand_r" in result.methods
        assert any(getattr(x, "anchor", "") == "r-code" for x in result.sections()), name
    printed = run_exports({name: x.export_r(tmp_path / name) for name, x in results.items()})
    for said in printed.values():
        assert_reproduced(said)


def third(name):
    return gzip.decompress((FOLDER / f"{name}_v3.pickle.gz").read_bytes())


class _Stored:
    """Stands in for any of our classes and functions, so that no migration runs."""

    def __new__(cls, *_):
        return super().__new__(cls)

    def __init__(self, *_):
        pass

    def __setstate__(self, state):
        self.state = state


class _AsWritten(pickle.Unpickler):
    def find_class(self, module, name):
        return _Stored if module.startswith("strand_r") else super().find_class(module, name)


def released_measures(accuracy):
    """The rows keep their labels, so they must have kept their places too."""
    return accuracy[~accuracy["measure"].isin(["observed_expected", "scaled_brier"])]


def without_logged_means(table):
    """The third release modelled the logs of the mean and the spreads. Max-T joins them to all."""
    if "aspect" in table:
        kept = table[~table["aspect"].isin(["mean", "spread", "birth_spread"])]
        return kept.drop(columns=["p_adjusted", "settled"])
    return table.drop(columns="statistic", errors="ignore")


def with_open_ends(effects, released):
    """A prognosis now ends the intervals that the third release left open."""
    for end in ("low", "high"):
        columns = [f"conf_{end}", f"standardised_{end}"]
        is_open = released[columns[1]].abs() == float("inf")
        effects = effects.assign(**{x: effects[x].mask(is_open, released[x]) for x in columns})
    return effects


def tables_by_level(pickled):
    """The tables as they were written, under None for a result without `by`."""
    state = _AsWritten(io.BytesIO(pickled)).load().state
    levels = {label: level.state for label, level in state.get("levels", {}).items()}
    return {
        label: {x: table for x, table in fields.items() if isinstance(table, pd.DataFrame)}
        for label, fields in (levels or {None: state}).items()
    }


@pytest.mark.parametrize("name", calls.THIRD_CALLS)
def test_the_third_releases_results_open_whole_and_keep_every_value(name):
    today, opened = calls.THIRD_CALLS[name](), unpickled(third(name))
    for label, tables in tables_by_level(third(name)).items():
        new, old = (x if label is None else x.levels[label] for x in (today, opened))
        del tables["cohorts"]
        checks = tables.pop("checks")[["check", "severity"]]
        pd.testing.assert_frame_equal(old.checks[list(checks)], checks)
        # That check follows from the regions' p-values.
        assert set(checks["check"]) - {"q_floor"} <= set(new.checks["check"])
        for table_name, table in tables.items():
            pd.testing.assert_frame_equal(old.tables[table_name][list(table)], table)
            table = uncorrected(table_name, table)
            found = new.tables[table_name][list(table)]
            if table_name.startswith("aspect_") and not name.startswith("prognosis"):
                found, table = map(without_logged_means, (found, table))
            if table_name == "accuracy":
                found = released_measures(found)
                if new.outcome.family == "numeric":  # Its intervals were too narrow.
                    found, table = (
                        x.drop(columns=["conf_low", "conf_high"]) for x in (found, table)
                    )
            if table_name == "aspect_effects" and name.startswith("prognosis"):
                found = with_open_ends(found, table)
            pd.testing.assert_frame_equal(found, table, check_dtype=False, rtol=1e-7, atol=1e-11)
    assert str(pickle.loads(pickle.dumps(opened))) == str(opened)
    assert "Conclusion" in opened.to_markdown() and "strand_r" in opened.methods


@pytest.mark.slow
def test_the_third_releases_pickles_export_and_check(tmp_path):
    scripts = {x: unpickled(third(x)).export_r(tmp_path / x) for x in calls.THIRD_CALLS}
    for said in run_exports(scripts).values():
        assert_reproduced(said)


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_a_model_of_format_1_and_its_pickled_fit_predict_as_they_did():
    expected = pd.read_csv(FOLDER / "model_v1_predictions.csv")
    model, new = strand_r.load_model(FOLDER / "model_v1.json"), calls.new_patients()
    for fitted in (model, unpickled(third("prognosis")), calls.modelled()):
        found = fitted.predict(new.head(4), times=[7, 20], intervals=True)
        pd.testing.assert_frame_equal(found, expected, rtol=1e-7)
    accuracy = unpickled(third("validation")).accuracy
    pd.testing.assert_frame_equal(
        released_measures(model.validate(new).accuracy), accuracy, rtol=1e-7
    )


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_a_model_of_format_2_that_records_less_predicts_as_it_did():
    """9942bdf wrote this file, from `calls.modelled`, and its predictions."""
    model, new = strand_r.load_model(FOLDER / "model_v2.json"), calls.new_patients()
    expected = pd.read_csv(FOLDER / "model_v2_predictions.csv")
    pd.testing.assert_frame_equal(model.predict(new.head(4), times=[7, 20]), expected, rtol=1e-7)
    accuracy = unpickled(third("validation")).accuracy["estimate"]
    found = model.validate(new).accuracy["estimate"]
    assert found[0] == pytest.approx(accuracy[0], abs=0.02)  # The file has round knots.


def test_the_third_releases_export_still_runs_and_can_be_replaced(tmp_path):
    with tarfile.open(FOLDER / "export_v3.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    folder, result = tmp_path / "export_v3", calls.exported()
    assert "figures agree" in run("Rscript", folder / "analysis.R").stdout
    for name in ("summary", "effects", "tests"):
        table = pd.read_csv(folder / f"{name}.csv").select_dtypes("number")
        np.testing.assert_allclose(result.tables[name][list(table)].astype(float), table, 1e-7)
    replaced, fresh = (result.export_r(x).parent for x in (folder, tmp_path / "fresh"))
    files = [{x.relative_to(y) for x in y.rglob("*") if x.is_file()} for y in (replaced, fresh)]
    assert files[0] == files[1]


@pytest.mark.parametrize(
    "path",
    [
        "api.compare",
        "comparison.Comparison",
        "outcomes.prognosis",
        "inference.planning.power",
        "readers.cohorts.read_cohorts",
        "readers.cell_cohorts.read_cells",
        "readers.tu.read_tu",
    ],
)
def test_old_module_paths_still_import(path):
    module, _, name = path.rpartition(".")
    assert getattr(import_module(f"strand_r.{module}"), name) is getattr(strand_r, name)


@pytest.mark.parametrize("name", ["graph.Graph", "transformer.DiagramTransformer"])
def test_classes_that_moved_are_found_where_pickles_name_them(name):
    module, kind = name.split(".")
    assert unpickled(f"cstrand_r.diagrams.{module}\n{kind}\n.".encode()).__name__ == kind
