"""What a paper about a model needs: its equation, calibration in the large, decision curves, the
two cohorts side by side, and risk groups.
"""

import gzip
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx

import strand_r
from strand_r import InputError
from strand_r.report.sections import Figures, Table
from tests.outcome.patients import designed, fit, in_r, patients
from tests.report.drawn import marked

UNTESTED = {"n_permutations": 0, "n_repeats": 0, "aspects": False, "dims": 1}
RELEASED = Path(__file__).parents[1] / "released"
COX = "Surv(months, died) ~ age"
pytestmark = pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")


@pytest.fixture(scope="module")
def cohorts():
    return designed(patients(90, scale=0.7, images=1, size=10))


@pytest.fixture(scope="module")
def others():
    return designed(patients(60, scale=0.7, images=1, size=10, seed=1))


def tables_of(result, **options):
    return {x.caption: x for x in result.sections(**options) if isinstance(x, Table)}


# The formula and options, the column of predictions, and the outcome for plain R.
DESIGNS = {
    "strata": (COX, {"strata": "site"}, "survival_20", "-1, months, died"),
    "competing": ("Surv(months, status) ~ age", {"cause": 1}, "incidence_20", "-1, months, status"),
    "delayed": ("Surv(entry, months, died) ~ age", {}, "survival_20", "entry, months, died"),
    "all three": (
        "Surv(entry, months, status) ~ age",
        {"cause": 1, "strata": "site"},
        "incidence_20",
        "entry, months, status",
    ),
    "binary": ("response ~ age", {}, "probability", "-1, 1, 2 - (response == 'yes')"),
}
# With delayed entry a subject weighs S(t-) / n(t), at its event or just after the time 20.
MEASURED = """
incidence <- function(d) {
  last <- d$event[d$time == max(d$time)]
  if (max(d$time) < 20 && any(last == 0)) return(NA)
  curve <- survfit(Surv(entry, time, factor(event, 0:2)) ~ 1, d, id = id, se.fit = FALSE)
  c(0, curve$pstate[, 2])[findInterval(20, curve$time) + 1]
}
weights_of <- function(d) {
  km <- survfit(Surv(entry, time, event > 0) ~ 1, d)
  just_before <- pmin(d$time, 20.5) - 0.1
  n <- sapply(just_before, function(t) sum(d$entry < t & d$time > t))
  known <- d$entry <= 20 & (d$time > 20 | d$event > 0)
  ifelse(known, stepfun(km$time, c(1, km$surv))(just_before) / n, 0)
}
measures <- function(d) {
  w <- weights_of(d)
  case <- d$event == 1 & d$time <= 20
  observed <- sum(w[case])
  expected <- if (d$entry[1] < 0) mean(d$risk) else sum(w * d$risk)
  c(log(observed / expected), 1 - sum(w * (case - d$risk)^2) / (observed * (1 - observed)))
}
benefit <- function(threshold, d) {
  treated <- d$risk >= threshold
  odds <- threshold / (1 - threshold)
  worth <- ifelse(d$event == 1 & d$time <= 20, 1, -odds)
  if (d$entry[1] >= 0) return(sum(weights_of(d) * worth * treated))
  if (!any(treated)) return(0)
  risk <- incidence(d[treated, ])
  mean(treated) * (risk - (1 - risk) * odds)
}
check <- function(name, entry, time, event, risk) {
  d <- data.frame(entry, time, event, risk, id = seq_along(risk))
  stopifnot(abs(sum(weights_of(d)[d$event == 1 & d$time <= 20]) - incidence(d)) < 1e-12)
  out[[paste0("measures", name)]] <<- measures(d)
  out[[paste0("benefit", name)]] <<- c(
    sapply(seq(3, 99, 24) / 100, benefit, d), incidence(d) - (1 - incidence(d)) * 3 / 97
  )
  if (!name %in% c(1, 3)) return()
  jackknife <- sapply(d$id, function(i) measures(d[-i, ]))
  out[[paste0("errors", name)]] <<- apply(jackknife, 1, sd) * (nrow(d) - 1) / sqrt(nrow(d))
}
"""


def benefits(result):
    """With topology at five thresholds, and of treating all at the first."""
    curves = result.decision_curves.query("model != 'clinical'")
    return curves["net_benefit"][(100 * curves["threshold"]).round() % 24 == 3].tolist()[:6]


def test_the_measures_and_decision_curves_are_those_of_plain_r(cohorts, others, tmp_path):
    results, risks, code = [], {}, [MEASURED]
    for i, (formula, options, column, outcome) in enumerate(DESIGNS.values()):
        times = None if column == "probability" else 20
        results.append(
            fit(cohorts, formula, **UNTESTED, **options).model.validate(others, times=times)
        )
        predicted = results[-1].predictions[column].to_numpy()[len(others) :]
        risks[f"r{i}"] = 1 - predicted if column.startswith("survival") else predicted
        code.append(f"with(p, check({i}, {outcome}, r$r{i}))")
    held_out = fit(others, COX, strata="site", times=20, **UNTESTED | {"n_repeats": 2})
    risks["held"] = held_out.held_out.query("model != 'clinical'").groupby("unit")["risk1"].mean()
    code.append("with(p, check('held', -1, months, died, r$held))")
    expected = in_r(tmp_path, others, "\n".join(code), r=pd.DataFrame(risks))

    for i, (name, result) in enumerate(zip(DESIGNS, results, strict=True)):
        rows = result.accuracy.query("model == 'with topology'").set_index("measure")
        ratio, scaled = (rows.loc[x] for x in ("observed_expected", "scaled_brier"))
        found = [np.log(ratio["estimate"]), scaled["estimate"]]
        assert found == approx(expected[f"measures{i}"], abs=1e-9), name
        if name in ("competing", "all three"):
            margins = [np.log(ratio["conf_high"]) - found[0], scaled["conf_high"] - found[1]]
            assert np.divide(margins, 1.96) == approx(expected[f"errors{i}"], rel=0.08), name
        assert benefits(result) == approx(expected[f"benefit{i}"], abs=1e-9, nan_ok=True), name
    assert benefits(held_out) == approx(expected["benefitheld"], abs=1e-9, nan_ok=True)
    ratio = held_out.accuracy.query("model == 'with topology' and measure == 'observed_expected'")
    assert np.log(ratio["estimate"].item()) == approx(expected["measuresheld"][0], abs=0.002)


def test_the_decision_curve_draws_its_table(cohorts, others):
    result = fit(cohorts, COX, times=[10, 20], **UNTESTED | {"n_repeats": 1})
    for own in (result, result.model.validate(others)):
        [ax] = own.plot_decision_curve(20, xlim=(0.1, 0.6)).axes
        for position, model in enumerate(["clinical", "with topology", "treat all"]):
            [line] = marked(ax, f"decision-{position}")
            rows = own.decision_curves.query(f"model == {model!r} and time == 20")
            np.testing.assert_allclose(line.get_xydata(), rows[["threshold", "net_benefit"]])
        assert ax.get_xlim() == (0.1, 0.6)
        benefit = rows.set_index("threshold")["net_benefit"][0.3]
        assert re.search(
            rf"30% risk at 20 .* {100 * benefit:.1f} \|\n", own.to_markdown(table="decision_curves")
        )
    pyplot.close("all")
    with pytest.raises(InputError, match="from 0 to 1"):
        result.plot_decision_curve(xlim=(5, 50))
    with pytest.raises(InputError, match="times="):
        result.model.validate(others, times=[]).plot_decision_curve()


@pytest.mark.parametrize(
    ("left", "options", "column", "link"),
    [
        (
            "Surv(months, died)",
            {"times": 20, "n_repeats": 1, "penalty": "auto"},
            "survival_20",
            lambda lp, s0: s0 ** np.exp(lp),
        ),
        ("Surv(months, status)", {"cause": 1}, "incidence_20", lambda lp, s0: 1 - s0 ** np.exp(lp)),
        ("response", {}, "probability", lambda lp, s0: 1 / (1 + np.exp(-lp))),
        ("months", {}, "expected", lambda lp, s0: lp),
    ],
)
def test_the_printed_equation_gives_the_predictions(left, options, column, link, cohorts, others):
    chosen = {"strata": "site", "topology": ["count", "curves", "longest"], "n_components": 2}
    result = fit(cohorts, f"{left} ~ scale(age) * arm + marker", **UNTESTED | chosen | options)
    printed = tables_of(result)
    equation = printed["The model's equation"]
    centre, scale = map(
        float, re.search(r"center = ([\d.]+), scale = ([\d.]+)", equation.footnote).groups()
    )
    sign, mean, sd = re.search(
        r"\(log\(x\) (.) ([\d.]+)\) / ([\d.]+)\.", equation.footnote
    ).groups()
    grid = np.array([row[1:] for row in printed["The curve scores of the equation"].rows], float)
    baseline = {
        row[:2]: float(row[2]) for row in getattr(printed.get("Baseline survival"), "rows", ())
    }
    new = others.head(6)
    found = []
    for patient in new.itertuples():
        lives = np.diff(patient.diagram[1]).ravel()
        scores = ((lives > grid[:, :1]).mean(axis=1) - grid[:, 1]) @ grid[:, 2:]
        age, placebo = (patient.age - centre) / scale, patient.arm == "placebo"
        terms = {
            "Constant": 1,
            "standardised age": age,
            "arm placebo vs drug": placebo,
            "standardised age \N{MULTIPLICATION SIGN} arm placebo vs drug": age * placebo,
            "marker": patient.marker,
            "site south vs north": patient.site == "south",
            "Loops (H1): count": np.log2(1 + len(lives)),
            "Loops (H1): longest lifetime": (np.log(lives.max()) + float(sign + mean)) / float(sd),
            "Loops (H1): curve score 1": scores[0],
            "Loops (H1): curve score 2": scores[1],
        }
        predictor = sum(terms[name] * float(coef) for name, coef in equation.rows)
        found.append(link(predictor, baseline.get((patient.site, "20"))))
    expected = result.predict(new, times=20 if baseline else None)[column]
    assert found == approx(expected.tolist(), rel=1e-4)


def test_a_validation_sets_the_two_cohorts_side_by_side(cohorts, others, tmp_path):
    result = fit(cohorts, f"{COX} + stage", n_groups=3, **UNTESTED)
    model = strand_r.load_model(result.save_model(tmp_path / "model.json"))
    older = others.assign(age=others["age"] + 15)
    validation = model.validate(older)
    table = validation.characteristics.set_index(["cohort", "variable", "level"]).sort_index()
    ages = np.sort(cohorts["age"])
    around = [ages[rank - 3 : rank + 2].mean() for rank in (23, 46, 68)]
    quartiles = ["q1", "median", "q3"]
    assert table.loc[("development", "age", ""), quartiles].tolist() == approx(around)
    found = table.loc[("validation", "age", ""), quartiles].tolist()
    assert found == approx(older["age"].quantile([0.25, 0.5, 0.75]).tolist())
    printed = tables_of(validation, labels={"stage": "Stage", "II": "Two"})
    rows = {row[0]: row[1:] for row in printed["The development and validation cohorts"].rows}
    assert rows["Two"] == ("30 (33%)", "20 (33%)") and "Stage, n (%)" in rows
    assert [int(x.split()[0]) for x in rows["yes"]] == [x["died"].sum() for x in (cohorts, others)]

    # The groups are the development cohort's thirds, so most of the older patients are in the top.
    own = model.predict(cohorts)["linear_predictor"]
    limits = [np.sort(own)[last - 3 : last + 3].mean() for last in (30, 60)]
    group = 1 + np.searchsorted(limits, model.predict(older)["linear_predictor"])
    assert validation.risks["risk_group"][len(older) :].tolist() == group.tolist()
    groups = validation.risk_groups.query("model == 'with topology'")
    assert groups["n_events"].tolist() == older["died"].groupby(group).sum().tolist()
    assert groups["n_subjects"].iloc[-1] > len(older) / 2
    [line] = marked(validation.plot_risk_groups("with topology").axes[0], "curve-3")
    pyplot.close("all")
    top = older["months"][(group == 3) & (older["died"] == 1)]
    assert dict(line.get_xydata())[top.min()] == approx(
        1 - (top == top.min()).sum() / (group == 3).sum()
    )


def test_the_summary_in_the_file_singles_out_nobody(cohorts, tmp_path):
    table = cohorts.assign(
        stage=cohorts["stage"].mask(cohorts.index < 3, "IV").mask(cohorts.index > 80, "I"),
        smoker=(cohorts.index % 40 == 5).astype(int),
        status=cohorts["died"].mask(cohorts.index < 2, 2),
    )

    def summary(rows, formula="Surv(months, status) ~ marker + stage + smoker", **options):
        path = fit(rows, formula, **UNTESTED, **options).save_model(tmp_path / "model.json")
        return json.loads(path.read_text()).get("development")

    rows = pd.DataFrame(summary(table, cause=1)["characteristics"]).set_index("variable")
    assert rows["n"]["smoker"].isna().all() and rows["n"]["event"].isna().all()
    stages = rows.loc["stage"].set_index("level")["n"]
    assert stages.isna().sum() == 2 and np.isnan(stages["IV"]) and stages.min() >= 5
    # Even in the smallest cohort that has a summary, the extremes leave no trace in it.
    few = cohorts.head(20)
    is_extreme = few["marker"].isin(few["marker"].agg(["min", "max"]))
    wider = few.assign(marker=few["marker"].mask(is_extreme, 1.5 * few["marker"]))
    first, second = (summary(x, "months ~ marker")["characteristics"] for x in (few, wider))
    assert all(first[x][0] == second[x][0] for x in ("q1", "median", "q3"))
    assert summary(cohorts.head(19), "months ~ marker") is None


def test_a_file_without_a_summary_still_validates():
    model = strand_r.load_model(RELEASED / "model_v1.json")
    result = model.validate(designed(patients(30, size=4, images=1, seed=1)))
    assert result.characteristics.empty and "no_development_summary" in set(result.checks["check"])
    assert result.risk_groups["n_subjects"].tolist() == [15] * 4
    assert {"Subjects", "Risk groups"} <= tables_of(result).keys()


def test_a_stored_validation_reports_what_it_has():
    pytest.importorskip("pandas", "3", reason="pandas cannot open the pickles of a later pandas")
    stored = pickle.loads(gzip.decompress((RELEASED / "validation_v3.pickle.gz").read_bytes()))
    [figure] = [x for x in stored.sections() if isinstance(x, Figures)]
    assert figure.panels[0].description == "(A) Calibration at 20."


def test_the_gain_and_the_test_of_the_model_are_shown_apart(cohorts):
    result = fit(cohorts, COX, aspects=False, dims=1)
    test, gain = tables_of(result)["Primary result: the model"].rows
    assert test[1:] == ("", f"{result.tests['p_adjusted'].iloc[-1]:.3f}")
    assert gain[1].startswith(f"{result.performance['gain'][1]:.3f}") and gain[2] == ""


def test_a_group_without_events_gets_no_interval_of_no_width(cohorts):
    oldest = cohorts.assign(died=cohorts["died"] * (cohorts["age"] > 62))
    result = fit(oldest, COX, aspects=False, dims=1, n_permutations=0, times=20)
    none = (result.calibration["observed"] == 0).tolist()
    shown = [row[-1] for row in tables_of(result)["Calibration"].rows]
    assert any(none) and [x == "0 (no interval)" for x in shown] == none


@pytest.mark.parametrize("width", [80, 100])
def test_a_printed_validation_keeps_each_measure_in_one_row(cohorts, others, width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    validation = fit(cohorts, times=[12, 24], aspects=False).model.validate(others)
    [table], shown = (
        (x for x in validation.sections("text") if isinstance(x, Table)),
        str(validation),
    )
    assert max(map(len, shown.splitlines())) <= width and shown.count("AUC at 24") == 1
    [line] = (x for x in shown.splitlines() if x.startswith("AUC at 24"))
    [row] = (x for x in table.rows if x[0] == "AUC at 24")
    assert all(cell.split()[0] in line for cell in row)
