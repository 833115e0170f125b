"""`by=`: several sets of diagrams, analysed apart under one correction."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import strand_r
from tests import oracle
from tests.report.drawn import marked
from tests.studies import fit_quietly, long_study, quietly, run_exports

FEW = {"n_bootstrap": 0, "n_permutations": 199, "aspects": True}


def atlases(*seeds, effect=1.5):
    """The same subjects in each atlas. Equal seeds give equal diagrams."""
    parts = [
        long_study(seed, n=20, effect=effect).assign(atlas=f"<{i}>") for i, seed in enumerate(seeds)
    ]
    return pd.concat(parts, ignore_index=True).drop(columns=["age", "hand"])


@pytest.fixture(scope="module")
def result():
    return quietly(atlases(1, 2), by="atlas", **FEW)


def test_each_level_is_its_own_analysis_and_the_correction_is_the_smallest_p(result):
    frame, each = atlases(1, 2), []
    for number, (label, own) in enumerate(frame.groupby("atlas")):
        alone = quietly(own, **FEW)
        row = result.effects[result.effects["by"] == label].drop(columns=["by", "p_adjusted"])
        pd.testing.assert_frame_equal(
            row, alone.effects.drop(columns="p_adjusted").set_axis([number])
        )
        statistics = np.append(alone.effects["statistic"], alone.null_statistics["statistic"])
        each.append([(statistics >= x - 1e-9).mean() for x in statistics])
    expected = [(np.min(each, axis=0) <= own[0]).mean() for own in each]
    for table in (result.effects, result.tests, result.summary, result.pairwise):
        assert table["p_adjusted"].tolist() == pytest.approx(expected)
    assert (result.effects["p_adjusted"] > result.effects["p_value"]).all()


def test_equal_levels_cost_nothing_in_whatever_order_their_rows_come():
    frame = atlases(1, 1)
    second = frame[frame["atlas"] == "<1>"].sort_values("subject", ascending=False, kind="stable")
    both = quietly(pd.concat([frame[frame["atlas"] == "<0>"], second]), by="atlas", **FEW)
    alone = quietly(frame[frame["atlas"] == "<0>"], **FEW)
    assert both.effects["p_adjusted"].tolist() == [alone.effects["p_value"].item()] * 2
    assert both.aspect_tests["p_adjusted"].tolist() == alone.aspect_tests["p_adjusted"].tolist() * 2


def test_subjects_may_lack_a_level():
    frame = atlases(1, 2)
    result = quietly(
        frame[(frame["subject"] != "s03") | (frame["atlas"] == "<0>")], by="atlas", **FEW
    )
    assert result.groups.groupby("by")["n_subjects"].sum().tolist() == [20, 19]
    assert (
        result.effects["p_adjusted"].tolist()
        == (2 * result.effects["p_value"]).clip(upper=1).tolist()
    )
    assert "by_subjects" in set(result.checks["check"])


def test_a_contrast_covers_the_levels_too():
    frame, few = atlases(1, 2, effect=2), {"n_permutations": 199, "aspects": False}
    asked = {"variable": "group", "at": {"scanner": ["new", "old"]}}
    both = fit_quietly(frame, "group * scanner", by="atlas", **few)
    with pytest.warns(strand_r.StrandWarning, match="^atlas <[01]>: .* fewer than 5 subjects"):
        found = both.contrast(**asked)
    assert found["by"].tolist() == ["<0>", "<0>", "<1>", "<1>"]
    with pytest.warns(strand_r.StrandWarning, match="^Components"):
        alone = pd.concat(
            fit_quietly(own, "group * scanner", **few).contrast(**asked)
            for _, own in frame.groupby("atlas")
        )
    assert found["hr"].tolist() == alone["hr"].tolist() and alone["p_adjusted"].min() < 0.5
    assert found["p_adjusted"].tolist() == np.minimum(2 * alone["p_adjusted"], 1).tolist()
    with pytest.raises(strand_r.InputError, match=r"atlas <0>: 'x' is not a level"):
        both.contrast("group", at={"scanner": "x"})


@pytest.mark.slow
def test_one_table_one_forest_and_one_export(result, tmp_path):
    [table] = [x for x in result.sections("text") if hasattr(x, "rows")]
    assert [row[0] for row in table.rows] == ["<0>", "<1>"] and "Adjusted p" in table.header
    drawn = [line.get_xdata()[0] for line in marked(result.plot().axes[0], "estimate")]
    pyplot.close("all")
    assert drawn == result.effects["hr"].tolist()
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert "study arm" in result.to_markdown(labels={"group": "study arm"})
    with pytest.raises(AttributeError, match=r"result\.levels\['<0>'\]\.plot_difference"):
        result.plot_difference()

    scripts = {name: result.export_r(tmp_path / name) for name in ("sound", "changed")}
    scripts["changed"] = scripts["changed"].with_name("checks.R")
    result.aspect_tests.assign(p_adjusted=0.01).to_csv(tmp_path / "changed" / "aspect_tests.csv")
    printed = run_exports(scripts)
    # Each level, and then the correction over them.
    assert printed["sound"].count("This equals") == printed["sound"].count("figures agree") == 3
    assert "aspect_tests$p_adjusted differs" in printed["changed"]
    changed = {"changed": {"aspect_tests": result.aspect_tests.assign(p_adjusted=0.01)}}
    changed["changed"]["aspect_effects"] = result.aspect_effects.assign(p_adjusted=0.01)
    said = oracle.judged({"sound": result, "changed": result}, tmp_path, changed)
    assert "adjusted p-values" in said["sound"] and "p_adjusted differs" in said["changed"]


@pytest.mark.slow
def test_the_report_keeps_labels_as_text(result, tmp_path):
    page = result.to_html(tmp_path / "report.html").read_text()
    assert "&lt;0&gt;" in page and "<0>" not in page


@pytest.fixture(scope="module")
def split():
    rng = np.random.default_rng(0)
    cells = pd.DataFrame(rng.uniform(size=(16 * 40, 2)), columns=["x", "y"])
    cells = cells.assign(image=np.repeat(range(16), 40), kind=["T", "B"] * 320)
    cells = cells.assign(group=cells["image"] % 2, days=cells["image"] * 7 % 16 + 1)
    options = {"sample": "image", "coordinates": ["x", "y"], "cell_type": "kind", "n_jobs": 1}
    return strand_r.read_cells(cells, split=True, **options)


QUESTIONS = {
    "compare": lambda cohorts, **more: strand_r.compare(cohorts, n_bootstrap=0, **more),
    "regress": lambda cohorts, **more: strand_r.regress(cohorts, "days", **more),
    "prognosis": lambda cohorts, **more: strand_r.prognosis(
        cohorts, "days ~ 1", n_repeats=0, **more
    ),
}


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
@pytest.mark.parametrize("question", QUESTIONS)
def test_split_types_are_never_pooled_and_the_advice_works(question, split):
    options = {"dims": 0, "n_permutations": 39}
    with pytest.raises(strand_r.InputError, match='by="kind"'):
        QUESTIONS[question](split, **options)
    result = QUESTIONS[question](split, by="kind", **options)
    assert set(result.tests["by"]) == {"T", "B"} and "kind" in str(result)
    assert (result.tests["p_adjusted"] >= result.tests["p_value"]).all()


@pytest.mark.parametrize("column", ["atlas", "Stain", "frequency_band"])
def test_sets_that_are_pooled_bring_a_warning(column):
    cohorts = strand_r.simulate.multisite(6, n_features=8)
    both = pd.concat([cohorts.assign(**{column: name}) for name in "ab"])
    result = quietly(both, cluster="subject", n_bootstrap=0, n_permutations=0)
    assert "pooled_sets" in set(result.checks["check"])
