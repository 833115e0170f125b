"""The report, the plots, the command, the export and R's own objects."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot

import strand_r
from strand_r import rbridge
from strand_r.cli import main
from tests.outcome.patients import CUT_OFF, fit, patients
from tests.report.drawn import marked
from tests.studies import assert_reproduced, run

ODD = '=1+1 <b>$a$ ", stop("ran'


@pytest.fixture(scope="module")
def cohorts():
    frame = patients(45, scale=0.8, images=2, size=12)
    frame.at[0, "diagram"] = strand_r.Diagram({0: frame["diagram"][0][0], 1: []})
    return frame.assign(stage=frame["stage"].replace("II", ODD), y=frame["age"]).rename(
        columns={"age": "age <i>"}
    )


@pytest.fixture(scope="module")
def result(cohorts):
    return fit(cohorts, "Surv(months, died) ~ `age <i>` + stage", strata="site", n_folds=3)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_page_holds_every_part_and_labels_stay_text(result, tmp_path):
    page = pickle.loads(pickle.dumps(result)).to_html(tmp_path / "report.html").read_text()
    assert "<b>$a$" not in page and "age <i>" not in page and "&lt;b&gt;$a$" in page
    for part in (
        "Tests of topology",
        "Cross-validated",
        "cox.zph",
        "Follow-up (months)",
        "Table 1",
    ):
        assert part in page
    assert ODD not in result.r_code and "<i>" not in result.r_code
    assert f"{result.n_events} events (died is 1)" in result.methods


def test_table_1_describes_subjects_and_not_images(result, cohorts):
    sections = result.sections(describe=cohorts[["site", "marker"]])
    rows = dict(next(x for x in sections if getattr(x, "caption", "") == "Subjects").rows)
    median = cohorts.drop_duplicates("patient")["marker"].median()
    assert rows["Subjects"] == "45"
    assert float(rows["marker, median (Q1 to Q3)"].split()[0]) == pytest.approx(median, abs=0.006)
    with pytest.raises(strand_r.InputError, match="'slide' of describe varies"):
        result.sections(describe=cohorts.assign(slide=cohorts.index.astype(str)))


@pytest.mark.parametrize(
    ("outcome", "n_bearing"), [("Surv(months, died)", 30), ("response", 36), ("marker", 39)]
)
def test_only_strata_with_outcomes_to_compare_bear_on_the_estimate(outcome, n_bearing):
    """Of 40 patients, 1 is alone at a site. At another all 3 respond and none dies. At a third,
    the only death among 6 comes when nobody else is still at risk.
    """
    cohorts = patients(40, images=1, size=8)
    cohorts.loc[0, "site"] = "alone"
    cohorts.loc[1:3, ["site", "response", "died"]] = "alike", "yes", 0
    cohorts.loc[4:9, "site"] = "late"
    cohorts.loc[4:9, "months"], cohorts.loc[4:9, "died"] = range(1, 7), [0] * 5 + [1]
    cohorts.loc[4:9, "response"] = ["yes", "no"] * 3
    cohorts.loc[40] = cohorts.loc[39].copy()  # A second image, and a row to drop.
    cohorts.loc[41] = cohorts.loc[38].copy()
    cohorts.loc[41, "age"] = np.nan
    result = fit(cohorts, f"{outcome} ~ age", strata="site", missing="drop", n_repeats=0)
    sections = result.sections(describe=cohorts[["stage"]])
    rows = dict(next(x for x in sections if getattr(x, "caption", "") == "Subjects").rows)
    assert rows["Bearing on the estimate, n (%)"].split()[0] == str(n_bearing)
    assert f"Of the 40 subjects, {n_bearing} bore on the estimate for topology" in result.methods
    assert "stage, n (%)" in rows


def test_the_plots_draw_the_tables(result):
    curve = result.coefficient_curves.query("dim == 1")
    [line] = marked(result.plot_coefficients(1).axes[0], "coefficient")
    np.testing.assert_allclose(line.get_xydata()[:-1], curve[["start", "coef"]])

    ax = result.plot_risk_groups("with topology").axes[0]
    higher = result.risks.query("model == 'with topology' and risk_group == 2")["unit"] - 1
    months = result.subjects["time"][higher]
    at_risk = [int(text.get_text()) for text in marked(ax, "at-risk-2")]
    assert at_risk == [(months >= tick).sum() for tick in ax.get_xticks()]
    assert not any("p =" in text.get_text() or "p <" in text.get_text() for text in ax.texts)

    # The curve at a score of +1 is the regression of the subjects' curves on that score.
    [line] = marked(result.plot_scores(0).axes[0], "score+1")
    time, height = line.get_xydata()[8]
    own = result.features.query("dim == 0")
    lasting = (own["time"] > time * (1 + 1e-9)).groupby(own["unit"]).mean()
    assert height == pytest.approx(np.polyfit(result.scores["h0_score1"], lasting, 1).sum())


def test_the_export_checks_itself_and_leaves_one_list_of_named_fits(result, tmp_path):
    script = result.export_r(tmp_path / "an export")
    code = f"""
    source("{script}")
    fit <- analysis$with_topology$coxph
    cat("\\n", ls(), deparse(formula(fit)[[2]]), names(analysis$clinical), "\\n")
    cat(names(coef(fit)), sep = "|")
    cat("\\n", sprintf("%.12g", coef(fit)))
    """
    (tmp_path / "use.R").write_text(code)
    printed = run("Rscript", tmp_path / "use.R").stdout
    *_, session, names, values = printed.splitlines()
    assert_reproduced(printed)
    assert session.strip() == "analysis fit Surv(months, died) coxph cox.zph survfit data"
    effects = result.effects.query("model == 'with topology'")
    assert names.split("|") == effects["coefficient"].tolist()
    np.testing.assert_allclose(np.array(values.split(), float), effects["coef"], 1e-9)


def test_to_r_gives_the_logistic_model_under_the_users_names(cohorts):
    if rbridge.describe_route()["route"] != "rpy2":
        pytest.skip("R's objects can be handed over only through rpy2")
    result = fit(cohorts, "response ~ y * site", n_repeats=0)
    coef = result.to_r().rx2("with_topology").rx2("glm").rx2("coefficients")
    effects = result.effects.query("model == 'with topology'")
    assert list(coef.names) == effects["coefficient"].tolist()
    np.testing.assert_allclose(list(coef), effects["coef"], 1e-9)


@pytest.mark.slow
def test_the_command_writes_an_export_that_checks(cohorts, tmp_path, capsys):
    named = cohorts.assign(subject=range(len(cohorts)))
    strand_r.write_cohorts(named, tmp_path / "features.csv")
    flags = f"--cluster patient --n-permutations 99 --n-repeats 1 --n-folds 3 --out {tmp_path}/out"
    flags += f" --strata site --essential censor --max-filtration {CUT_OFF} --weighting diagram"
    assert main(["prognosis", f"{tmp_path}/features.csv", "response ~ y", *flags.split()]) == 0
    assert "counted where response is yes" in capsys.readouterr().out
    assert "agree with the saved tables" in run("Rscript", tmp_path / "out" / "analysis.R").stdout
    assert main(["prognosis", "absent.csv", "age + stage"]) == 2
    assert "needs an outcome" in capsys.readouterr().err


def test_describe_takes_diagrams_or_subjects_after_incomplete_rows_were_dropped():
    cohorts = patients(30, size=6)
    cohorts = cohorts.set_axis(cohorts.index + 100).assign(slide=range(len(cohorts)))
    cohorts.loc[cohorts["patient"] == "p1", "age"] = np.nan
    result = fit(cohorts, missing="drop", aspects=False, n_repeats=0)
    means = cohorts.dropna(subset="age").groupby("patient", sort=False)[["slide"]].mean()

    def table_one(describe):
        return next(x for x in result.sections(describe=describe) if hasattr(x, "rows")).rows

    assert table_one(cohorts[["slide"]]) == table_one(means) != table_one(None)
    assert table_one(cohorts[["diagram"]]) == table_one(None)
