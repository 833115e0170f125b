import re
import shutil

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r.cli import main
from strand_r.report.r_export import exported
from tests.studies import (
    CUT_OFF,
    fit_quietly,
    from_lifetimes,
    long_study,
    quietly,
    run,
    run_exports,
    visits,
)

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


STUDIES = {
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
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my checks")
    scripts = {name: study().export_r(folder / name) for name, study in STUDIES.items()}
    assert [name for name in scripts if not (folder / name / "objects.rds").exists()] == []
    return scripts


@pytest.fixture(scope="module")
def printed(scripts):
    for script in scripts.values():  # The plain loop has its own test.
        script.write_text(script.read_text().replace("replicate(1999,", "replicate(9,"))
    return run_exports(scripts)


@pytest.mark.parametrize("name", STUDIES)
def test_plain_r_reproduces_the_result_in_80_lines(name, scripts, printed):
    assert "figures agree with the saved tables" in printed[name], printed[name][-500:]
    assert len(scripts[name].read_text().splitlines()) <= 80


@pytest.mark.slow
def test_rscript_needs_no_working_directory_or_locale(scripts):
    assert "figures agree" in run("Rscript", scripts["regress"], cwd="/", LC_ALL="C").stdout


def test_the_plain_loop_finds_p_values_near_ours(tmp_path):
    frame = visits(40).assign(late=[False, False, True] * 40)
    result = fit_quietly(frame, "age + sex + late", cluster="child", n_permutations=1999)
    assert result.effects["exchange"].tolist() == ["signs", "between", "within"]
    script = result.export_r(tmp_path)
    script.write_text(script.read_text().rsplit("\n", 2)[0])  # The last line runs the checks.
    found = re.findall(r"p = (\S+) in this loop, and (\S+)", run_exports({0: script})[0])
    plain, ours = np.array(found, dtype=float).T
    np.testing.assert_allclose(ours, result.effects["p_value"], atol=1e-4)
    np.testing.assert_allclose(plain, ours, atol=0.06)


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


def test_the_script_uses_the_users_own_names():
    frame = visits().rename(columns={"age": "age (years)"}).assign(coil=[0, 1] * 36)
    result = fit_quietly(
        frame, "`age (years)` + sex", strata="coil", cluster="child", n_permutations=9
    )
    assert "Surv(time, event) ~ `age (years)` + sex + strata(coil)" in result.r_code
    assert "cluster = child" in result.r_code
    assert 'factor(cohorts$sex, c("F", "M"))' in result.r_code


@pytest.fixture(scope="module")
def result():
    frame = long_study().replace({"group": HOSTILE}).rename(columns={"site": "`; quit()"})
    return quietly(frame, strata="`; quit()", **WHOLE)


def test_the_script_prints_rs_output_and_holds_no_text_of_the_users(result, tmp_path):
    script = result.export_r(tmp_path)
    assert script.read_text() == result.r_code
    code = result.r_code + script.with_name("checks.R").read_text()
    assert not any(text in code for text in ("ran\n", '"ran', "北京", "quit()"))
    assert "Surv(time, event) ~ group + strata(stratum)" in result.r_code
    printed = run("Rscript", "--vanilla", "analysis.R", cwd=tmp_path, LC_ALL="C").stdout
    for start in ("Score (logrank) test", " Chisq=", "GLOBAL"):
        [line] = [line for line in result.r_output.splitlines() if line.startswith(start)]
        assert line in printed
    assert "figures agree" in printed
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
    ("labels", "label", "other"),
    ("groups", "n_essential", "999"),
    ("diagrams", "n_features", "999"),
    ("diagrams", "n_too_short", "1"),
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


@pytest.mark.parametrize("change", TAMPERED, ids=str)
def test_the_checks_fail_on_a_changed_number_label_or_count(change, tampered):
    assert " differs" in tampered[1][change].partition("Error:")[2]


def test_rscript_then_exits_with_an_error(tampered):
    done = run(
        "Rscript", tampered[0]["features", "time", None].with_name("analysis.R"), check=False
    )
    assert done.returncode == 1 and " differs" in done.stderr


def test_an_export_replaces_an_export_but_never_the_users_files(result, tmp_path):
    result.export_r(tmp_path / "again")
    result.export_r(tmp_path / "again")
    (tmp_path / "groups.csv").write_text("mine")
    with pytest.raises(strand_r.InputError, match=r"groups\.csv"):
        result.export_r(tmp_path)
    assert (tmp_path / "groups.csv").read_text() == "mine"


def test_the_exports_of_two_questions_are_not_mixed(result, tmp_path):
    result.export_r(tmp_path)
    with pytest.raises(strand_r.InputError, match="another kind of result"):
        fit_quietly(long_study(), "age", n_permutations=0).export_r(tmp_path)


def test_only_the_files_that_an_export_writes_stand_in_its_way(result, tmp_path):
    (tmp_path / "notes.csv").write_text("mine")
    result.export_r(tmp_path)
    assert (tmp_path / "notes.csv").read_text() == "mine"
    assert {path.name for path in tmp_path.iterdir()} == {
        "notes.csv",
        *exported(strand_r.Comparison),
    }


@pytest.mark.parametrize("name", ["analysis.R", "summary.csv", "r_scripts/R/engine_cox.R"])
def test_an_edited_file_is_set_aside_with_a_warning(name, result, tmp_path):
    result.export_r(tmp_path)
    edited = (tmp_path / name).read_text() + "plot(analysis$H0$survfit)\n"
    (tmp_path / name).write_text(edited)
    with pytest.warns(strand_r.StrandWarning, match=f"Moved {name} to .*earlier_1"):
        result.export_r(tmp_path)
    assert (tmp_path / "earlier_1" / name).read_text() == edited != (tmp_path / name).read_text()
    result.export_r(tmp_path)
    assert not (tmp_path / "earlier_2").exists()


def test_the_command_replaces_its_own_report_but_not_the_users(tmp_path, capsys):
    strand_r.write_cohorts(visits(6), tmp_path / "long.csv")
    command = ["regress", f"{tmp_path}/long.csv", "age", "--n-permutations", "0", "--out"]
    report = fit_quietly(visits(6), "age", n_permutations=0).export_r(tmp_path / "out")
    report = report.with_name("report.html")
    report.write_text("mine")
    assert main([*command, str(report.parent)]) == 2
    assert "report.html, which no export wrote" in capsys.readouterr().err
    assert report.read_text() == "mine"
    report.unlink()
    assert main([*command, str(report.parent)]) == main([*command, str(report.parent)]) == 0
    assert not (report.parent / "earlier_1").exists()


def test_a_folder_that_cannot_be_written_is_found_before_the_work(tmp_path, capsys):
    (tmp_path / "file").write_text("")
    assert main(["compare", "absent.csv", "--out", str(tmp_path / "file" / "out")]) == 2
    assert "cannot write to" in capsys.readouterr().err
