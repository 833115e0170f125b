"""The two scripts of an export, and the oracle, on designs that were chosen to be awkward."""

import json
import shutil
from contextlib import suppress
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r._literals import Primary
from strand_r._spreadsheet import write_csv
from strand_r.report import r_export
from strand_r.report.r_script import render
from tests import oracle
from tests.outcome import patients
from tests.report.designs import random_result
from tests.studies import (
    CUT_OFF,
    assert_reproduced,
    fit_quietly,
    from_lifetimes,
    long_study,
    quietly,
    run,
    run_exports,
    visits,
)

MOST_LINES = 150
FEW = {"n_bootstrap": 30, "n_permutations": 30}
WHOLE = FEW | {"aspects": True}
HOSTILE = {"a": '"); stop("ran', "b": "=1+1\n$北京$"}


def everything():
    options = {"strata": "scanner", "adjust": ["age", "hand"], "cluster": "patient"}
    options |= {"essential": "censor", "max_filtration": CUT_OFF, "weighting": "diagram"}
    options |= {"time": "death", "ties": "breslow", "p_adjust": "holm", "omnibus": True}
    return quietly(
        long_study(n=36, groups="abc", tied=True), confidence_level=0.9, **options, **WHOLE
    )


def tiny_times():
    frame = long_study()
    return quietly(frame.assign(birth=frame["birth"] * 1e-9, death=frame["death"] * 1e-9), **WHOLE)


def gaps():
    frame = long_study(n=36, groups="abc")
    others = frame[frame["group"] != "a"].assign(dim=1)
    return quietly(pd.concat([frame, others]), dims=[0, 1, 2], **WHOLE)


def awkward():
    """Columns with the table's or the script's own names, odd types, and rows to drop."""
    frame = visits(16).assign(
        death=[True, False, True] * 16, weight=np.float32(0.1) * np.arange(48)
    )
    frame["when"] = pd.to_datetime(["2020-01-01", "2021-06-01"] * 24)
    frame.loc[[2, 7], ["age", "sex"]] = None
    options = {"cluster": "child", "strata": "when", "missing": "drop", "n_permutations": 30}
    return fit_quietly(frame, "age + death + weight + sex", **options)


def unequal_cut_offs():
    cohorts = strand_r.simulate.multisite(6, n_features=8, n_sites=1)
    cohorts["diagram"] = [x.cut_at(0.6 + 0.1 * (i % 3)) for i, x in enumerate(cohorts["diagram"])]
    return quietly(cohorts, essential="cap", max_filtration=0.75, dims=1, **WHOLE)


def one_group_has_loops():
    frame = long_study(n=16)
    frame = frame.assign(dim=(frame["group"] == "b") * (np.arange(len(frame)) % 2))
    return fit_quietly(frame, "group + age", n_permutations=30, aspects=True)


def labels_that_are_no_text():
    frame = long_study()
    frame["group"], frame["site"] = frame["group"] == "a", frame["site"].str.len() / -2
    frame["hand"] = pd.Categorical(frame["hand"], ["right", "left", "both"])
    return quietly(frame, strata="site", adjust="hand", reference=True, horizon={0: 0.7}, **FEW)


def three_schemes():
    frame = visits(12).assign(late=[False, False, True] * 12)
    return fit_quietly(frame, "age + sex + late", cluster="child", n_permutations=999)


def overwhelming():
    """The statistic of so large an effect is Wald's floor."""
    rng = np.random.default_rng(0)
    dose = np.arange(14.0)
    times = rng.exponential(size=(14, 60)) / np.exp(dose)[:, None] * 1e3
    frame = pd.DataFrame({"dose": dose, "diagram": from_lifetimes(all=times)["all"]})
    return fit_quietly(frame, "dose", n_permutations=99, aspects=False)


def too_short_for_the_death_axis():
    frame = long_study()
    frame.loc[::25, "death"] = frame["birth"] + 1e-10
    return quietly(frame, time="death", **FEW)


STUDIES = {
    "subjects without names": lambda: fit_quietly(
        visits(10).assign(subject=[None, "a", "b"] + [None] * 27),
        "age",
        cluster="child",
        n_permutations=19,
    ),
    "three schemes": three_schemes,
    "overwhelming": overwhelming,
    "too short": too_short_for_the_death_axis,
    "one group has loops": one_group_has_loops,
    "pairs that are listed, in groups that are not": lambda: quietly(
        long_study(n=9, groups="abc"), n_bootstrap=0, n_permutations=30
    ),
    "deaths below zero": lambda: quietly(
        long_study().eval("birth = birth - 50").eval("death = death - 50"),
        time="death",
        strata="site",
        n_bootstrap=20,
        n_permutations=30,
    ),
    "a second diagram too small for a spread": lambda: quietly(
        long_study(161, n=48), cluster="patient", n_bootstrap=0, n_permutations=39, aspects=True
    ),
    "awkward": awkward,
    "unequal cut-offs": unequal_cut_offs,
    "listed": lambda: quietly(long_study(n=10), strata="scanner", n_bootstrap=0, aspects=True),
    "everything": everything,
    "tiny times": tiny_times,
    "gaps": gaps,
    "paired on the death axis": lambda: quietly(
        long_study(), cluster="pair", time="death", **WHOLE
    ),
    "one diagram each": lambda: quietly(from_lifetimes(a=[[1, 3, 5]], b=[[2, 4]])),
    "constant": lambda: quietly(from_lifetimes(a=[[1, 1]] * 3, b=[[1, 1]] * 3), **WHOLE),
    "nothing": lambda: quietly(long_study(), dims=4, aspects=True),
    "labels that are no text": labels_that_are_no_text,
    "horizon": lambda: quietly(long_study(), horizon=0.5, strata="site", **WHOLE),
    "names with spaces": lambda: quietly(
        long_study().rename(columns={"group": "study arm", "site": "the site"}),
        group="study arm",
        strata="the site",
        **FEW,
    ),
    "regress": lambda: fit_quietly(
        long_study(n=36).rename(columns={"age": "Größe (cm)", "hand": "time"}),
        "ns(`Größe (cm)`, 2) * group + factor(time)",
        strata="site",
        n_permutations=99,
    ),
    "visits": lambda: fit_quietly(
        visits().assign(visit=[1, 2, 3] * 24, z=[True, False, False, True] * 18),
        "log(age) + sex + factor(visit) + z",
        cluster="child",
        n_permutations=99,
    ),
}


@pytest.fixture(scope="module")
def results():
    return {name: study() for name, study in STUDIES.items()}


@pytest.fixture(scope="module")
def printed(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("my checks")
    scripts = {name: result.export_r(folder / name) for name, result in results.items()}
    assert [name for name in scripts if not (folder / name / "objects.rds").exists()] == []
    return run_exports(scripts)


@pytest.fixture(scope="module")
def judged(results, tmp_path_factory):
    return oracle.judged(results, tmp_path_factory.mktemp("oracle"))


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_both_scripts_reproduce_the_result(name, results, printed):
    assert_reproduced(printed[name])
    assert len(results[name].r_code.splitlines()) <= MOST_LINES


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_the_oracle_agrees(name, judged):
    assert judged[name].startswith("Checked:"), judged[name]


@pytest.mark.slow
def test_the_awkward_designs_are_what_they_claim(results):
    assert results["three schemes"].effects["exchange"].tolist() == ["signs", "between", "within"]
    assert results["too short"].diagrams["n_too_short"].sum() > 0
    row = results["overwhelming"].effects.iloc[0]
    assert row["statistic"] > 14  # The score statistic of 14 subjects would be smaller.


@pytest.mark.slow
def test_rscript_needs_no_working_directory_or_locale(results, tmp_path):
    script = results["regress"].export_r(tmp_path)
    assert_reproduced(run("Rscript", script, cwd="/", LC_ALL="C").stdout)


def test_a_script_with_room_is_wrapped_but_never_inside_a_label():
    label = "one, two # three, " * 5 + "four"
    frame = long_study(n=12).replace({"group": {"a": label}})
    code = quietly(frame, strata="site", **FEW).r_code
    assert f'"{label}"' in code
    assert max(map(len, code.splitlines())) <= 140


def analysis_alone(result, folder):
    """A folder with nothing but cohorts.csv and analysis.R, which must be short."""
    assert len(result.r_code.splitlines()) <= MOST_LINES
    folder.mkdir()
    export = result._question.export
    long = export.cohorts(result, export.scripts(result).table.long())
    write_csv(long, folder / "cohorts.csv", quote_text=True)
    (folder / "analysis.R").write_text(result.r_code, encoding="utf-8")
    return folder / "analysis.R"


@pytest.mark.parametrize(
    "seeds", [range(9, 24), pytest.param(range(24, 96), marks=pytest.mark.slow)]
)
def test_analysis_r_alone_finds_our_p_values_in_random_designs(seeds, tmp_path):
    results = {}
    for seed in seeds:
        with suppress(strand_r.InputError):
            results[seed] = random_result(seed)
    scripts = {seed: analysis_alone(x, tmp_path / str(seed)) for seed, x in results.items()}
    for seed, said in run_exports(scripts).items():
        assert "This equals strand_r's result." in said, (seed, said[-600:])
        shown = said.partition("== The primary result")[2].split()
        numbers = pd.to_numeric(pd.Series(shown), errors="coerce").dropna().to_numpy()
        ours = results[seed].tests[["p_value", "p_adjusted"]].dropna().to_numpy().ravel()
        assert all(np.isclose(numbers, p, rtol=1e-6, atol=0).any() for p in ours), seed
    tests = pd.concat(table for x in results.values() for table in (x.tests, x.effects))
    assert set(tests["exchange"].dropna()) == {"between", "within", "signs"}
    assert tests["balanced"].any() and tests["exact"].any() and (tests["df"] > 1).any()


@pytest.mark.parametrize(
    "seeds", [range(9, 15), pytest.param(range(15, 57), marks=pytest.mark.slow)]
)
def test_analysis_r_alone_finds_any_primary_result(seeds, tmp_path):
    outcomes, results = get_args(Primary)[1:], {}
    for seed in seeds:
        with suppress(strand_r.InputError):
            results[seed] = random_result(seed, outcomes[seed % len(outcomes)])
    scripts = {seed: analysis_alone(x, tmp_path / str(seed)) for seed, x in results.items()}
    for seed, said in run_exports(scripts).items():
        assert_shown(results[seed].tidy(), said)


@pytest.mark.slow
def test_analysis_r_alone_finds_the_whole_diagram_in_repeated_measures(tmp_path):
    """These designs have the longest scripts, and coefficients that are close to 0."""
    results = {seed: random_result(seed, "diagram") for seed in (106, 114, 118, 120)}
    scripts = {seed: analysis_alone(x, tmp_path / str(seed)) for seed, x in results.items()}
    for seed, said in run_exports(scripts).items():
        assert_shown(results[seed].tidy(), said, atol=1e-7)


@pytest.mark.slow
def test_analysis_r_alone_finds_the_whole_diagram_in_awkward_designs(tmp_path):
    options = {"primary": "diagram", "aspects": True, "n_bootstrap": 0, "n_permutations": 19}
    cut = strand_r.simulate.multisite(6, n_features=8, n_sites=1)
    cut["diagram"] = [x.cut_at(0.6 + 0.1 * (i % 3)) for i, x in enumerate(cut["diagram"])]
    tiny = long_study()
    tiny.loc[::25, "death"] = tiny["birth"] + 1e-10
    tiny[["birth", "death"]] *= 1e-9
    results = {
        "unequal cut-offs": quietly(cut, essential="censor", dims=1, **options),
        "capped at the largest": quietly(long_study(), essential="cap", horizon=0.5, **options),
        "tiny and too short": quietly(tiny, time="death", **options),
        "auto": quietly(long_study(effect=1), **options | {"n_permutations": "auto"}),
    }
    assert all(x in results["auto"].r_code for x in ("n_joint", "1999"))
    scripts = {name: analysis_alone(x, tmp_path / name) for name, x in results.items()}
    for name, said in run_exports(scripts).items():
        assert_shown(results[name].tidy(), said)


def assert_shown(tidy, said, atol=1e-9):
    assert "This equals strand_r's result." in said, said[-900:]
    shown = said.rpartition("== The primary result")[2].split()
    numbers = pd.to_numeric(pd.Series(shown), errors="coerce").dropna().to_numpy()
    ours = tidy[["estimate", "p_value", "p_adjusted"]].dropna().to_numpy().ravel()
    assert all(np.isclose(numbers, x, rtol=2e-6, atol=atol).any() for x in ours[np.isfinite(ours)])


@pytest.mark.slow
@pytest.mark.parametrize("primary", ["count", "diagram"])
def test_both_scripts_follow_the_primary_over_levels_terms_and_patients(primary, tmp_path):
    options = {"primary": primary, "n_permutations": 39}
    frame, people = long_study(n=36, groups="abc"), patients.patients(n=40)
    atlases = pd.concat(
        [frame.assign(atlas="x"), frame.assign(atlas="y", death=frame["death"] ** 2 + 1)]
    )
    results = {
        "levels": quietly(atlases, by="atlas", aspects=True, n_bootstrap=0, **options),
        "terms": fit_quietly(frame, "age + group", terms="group", **options).with_contrast("age"),
        "patients": patients.fit(people, n_repeats=0, **options),
        "patients by levels": patients.fit(
            people, "marker ~ age", by="site", n_repeats=0, **options
        ),
    }
    printed = run_exports({name: x.export_r(tmp_path / name) for name, x in results.items()})
    for name, said in printed.items():
        assert_reproduced(said)
        assert_shown(results[name].tidy(), said)
    for script in tmp_path.rglob("analysis.R"):
        assert len(script.read_text().splitlines()) <= MOST_LINES


@pytest.mark.parametrize(
    ("primary", "cluster", "most"),
    [
        ("hazard", "child", MOST_LINES),
        ("spread", "child", MOST_LINES),
        ("diagram", None, MOST_LINES),
        ("diagram", "child", MOST_LINES + 6),
    ],
)
def test_the_script_is_short_even_if_a_design_needs_every_passage(primary, cluster, most):
    frame = visits(8).assign(site=["x", "y"] * 12, a=[*"abb"] * 8).rename(columns={"sex": "death"})
    options = {"essential": "cap", "weighting": "diagram", "time": "death", "missing": "drop"}
    options |= {"strata": "site", "cluster": cluster, "primary": primary, "n_permutations": 9}
    result = fit_quietly(frame, "ns(age, 2) + death + a", **options)
    export = result._question.export
    values = r_export.template_values(result, export, by=True)
    values |= dict.fromkeys(["balanced", "unbalanced", "listed", "drawn", "untested"], True)
    values |= {"floored": values["hazard"], "several_outcomes": True, "earliest": "2"}
    values |= {"empty": True, "scales": {0: 10}, "shortest": {0: 1e-7}}
    if cluster:
        values["schemes"] = ["between", "signs", "within"]
    if primary == "diagram":
        values["aspects"] = list(get_args(Primary)[1:-1])
    assert 120 < len(render(export.analysis, **values).splitlines()) <= most


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_the_readmes_example_is_found_in_every_digit(data, tmp_path):
    cohorts = strand_r.read_cohorts(data / "abide" / "aal.csv", "timeseries", columns=range(90))
    result = quietly(cohorts, strata="site", reference="child", n_bootstrap=0)
    said = run("Rscript", analysis_alone(result, tmp_path / "abide")).stdout
    *_, p_value, p_adjusted = said.partition("\nThis equals")[0].split()
    assert p_value.startswith("0.0459")
    ours = result.effects[["p_value", "p_adjusted"]].iloc[1].tolist()
    assert [float(p_value), float(p_adjusted)] == pytest.approx(ours, rel=1e-6)


@pytest.mark.parametrize("column", ["coef", "p_value", "p_adjusted"])
def test_analysis_r_stops_if_our_number_is_another(column, result, tmp_path):
    rows = result.primary_effects
    wrong = replace(result, primary_effects=rows.assign(**{column: rows[column] * 1.0001}))
    done = run("Rscript", analysis_alone(wrong, tmp_path / "wrong"), check=False)
    assert done.returncode == 1 and "differs from strand_r's" in done.stderr


def test_cohorts_csv_is_the_users_own_table_in_the_columns_used(tmp_path):
    frame = long_study()
    frame.loc[frame["subject"] == "s03", "age"] = np.nan
    options = {"adjust": "age", "missing": "drop", **FEW}
    result = quietly(frame, **options)
    file = result.export_r(tmp_path).with_name("cohorts.csv")
    table, used = pd.read_csv(file), ["subject", "group", "age"]
    assert list(table)[:4] == [*used, "dim"]
    pd.testing.assert_frame_equal(
        table[[*used, "birth", "death"]], frame[[*used, "birth", "death"]]
    )
    again = quietly(strand_r.read_cohorts(file), **options)
    pd.testing.assert_frame_equal(again.summary, result.summary)


def test_checks_r_is_a_page_that_calls_the_package_with_the_users_options(tmp_path):
    options = {"strata": "site", "reference": "b", "ties": "breslow", "n_permutations": 9}
    script = quietly(long_study(n=12), n_bootstrap=0, **options).export_r(tmp_path)
    code = script.with_name("checks.R").read_text()
    assert "strand_compare(" in code and len(code.splitlines()) <= 70
    assert all(f"{name} = {json.dumps(value)}" in code for name, value in options.items())


def test_the_script_uses_the_users_own_names():
    frame = visits().rename(columns={"age": "age (years)"}).assign(coil=[0, 1] * 36)
    result = fit_quietly(
        frame, "`age (years)` + sex", strata="coil", cluster="child", n_permutations=9
    )
    assert "Surv(time, event) ~ `age (years)` + sex + strata(coil)" in result.r_code
    assert "cluster = child" in result.r_code
    assert 'factor(sex, c("F", "M"))' in result.r_code


@pytest.fixture(scope="module")
def result():
    frame = long_study().replace({"group": HOSTILE}).rename(columns={"site": "`; quit()"})
    return quietly(frame, strata="`; quit()", **WHOLE)


def test_the_script_prints_rs_output_and_runs_no_text_of_the_users(result, tmp_path):
    script = result.export_r(tmp_path)
    assert script.read_text() == result.r_code
    code = result.r_code + script.with_name("checks.R").read_text()
    assert '"ran' not in code and "北京" not in code
    assert code.count("quit()") == code.count('strata = "`; quit()"') == 1
    assert "Surv(time, event) ~ group + strata(stratum)" in result.r_code
    printed = run("Rscript", "--vanilla", "analysis.R", cwd=tmp_path, LC_ALL="C").stdout
    for start in ("Score (logrank) test", " Chisq=", "GLOBAL"):
        [line] = [line for line in result.r_output.splitlines() if line.startswith(start)]
        assert line in printed
    assert_reproduced(printed)
    assert pd.read_csv(tmp_path / "summary.csv")["group"].item() == "'" + HOSTILE["b"]


# A table, a column, and its new first value. None nudges the number that is there.
TAMPERED = [
    ("summary", "hr_low", None),
    ("summary", "p_permutation", None),
    ("cox", "robust_se", None),
    ("difference", "upper", None),
    ("features", "time", None),
    ("cohorts", "death", None),
    ("cohorts", "group", "'" + HOSTILE["b"]),
    ("aspect_values", "longest", None),
    ("aspect_effects", "standardised", None),
    ("summary", "group", "other"),
    ("bands", "reference", "other"),
    ("strata", "stratum", "west"),
    ("cox", "term", "age"),
    ("effects", "coefficient", "age"),
    ("design", "stratum", "2"),
    ("diagrams", "n_features", "999"),
    ("diagrams", "n_too_short", "1"),
    ("groups", "n_essential", "999"),
    ("diagrams", "group", "other"),
    ("features", "unit", "7"),
    ("bands", "hr_high", "inf"),
    ("difference", "upper", ""),
]


@pytest.fixture(scope="module")
def tampered(result, tmp_path_factory):
    folder, scripts = tmp_path_factory.mktemp("tampered"), {}
    result.export_r(folder / "sound")
    for number, (table, column, value) in enumerate(TAMPERED):
        copy = shutil.copytree(folder / "sound", folder / str(number))
        saved = pd.read_csv(copy / f"{table}.csv", dtype=str, keep_default_na=False)
        saved.loc[0, column] = str(float(saved[column][0]) * 1.00001) if value is None else value
        saved.to_csv(copy / f"{table}.csv", index=False)
        scripts[table, column, value] = copy / "checks.R"
    return scripts, run_exports(scripts)


@pytest.mark.slow
@pytest.mark.parametrize("change", TAMPERED, ids=str)
def test_the_checks_fail_on_a_changed_number_label_or_count(change, tampered):
    assert " differs" in tampered[1][change].partition("Error:")[2]


@pytest.mark.slow
def test_rscript_then_exits_with_an_error(tampered):
    done = run(
        "Rscript", tampered[0]["features", "time", None].with_name("analysis.R"), check=False
    )
    assert done.returncode == 1 and " differs" in done.stderr
