import pandas as pd
import pytest

import strand_r
from strand_r.report.r_export import exported
from tests.studies import CUT_OFF, fit_quietly, from_lifetimes, long_study, quietly, run, visits

FEW = {"n_bootstrap": 30, "n_permutations": 30}
HOSTILE = {"a": '"); stop("ran', "b": "=1+1\n$北京$"}


def everything():
    options = {"strata": "scanner", "adjust": ["age", "hand"], "cluster": "patient"}
    options |= {"essential": "censor", "max_filtration": CUT_OFF, "weighting": "diagram"}
    options |= {"time": "death", "ties": "breslow", "p_adjust": "holm", "omnibus": True}
    return quietly(
        long_study(n=36, groups="abc", tied=True), confidence_level=0.9, **options, **FEW
    )


def tiny_times():
    frame = long_study()
    return quietly(frame.assign(birth=frame["birth"] * 1e-9, death=frame["death"] * 1e-9), **FEW)


def gaps():
    frame = long_study(n=36, groups="abc")
    others = frame[frame["group"] != "a"].assign(dim=1)
    return quietly(pd.concat([frame, others]), dims=[0, 1, 2], **FEW)


STUDIES = {
    "everything": everything,
    "tiny times": tiny_times,
    "gaps": gaps,
    "paired on the death axis": lambda: quietly(long_study(), cluster="pair", time="death", **FEW),
    "one diagram each": lambda: quietly(from_lifetimes(a=[[1, 3, 5]], b=[[2, 4]])),
    "constant": lambda: quietly(from_lifetimes(a=[[1, 1]] * 3, b=[[1, 1]] * 3), **FEW),
    "nothing": lambda: quietly(long_study(), dims=4),
    "horizon": lambda: quietly(long_study(), horizon=0.5, strata="site", n_bootstrap=30),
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


@pytest.mark.parametrize("name", STUDIES)
def test_plain_rscript_reproduces_the_result(name, tmp_path):
    script = STUDIES[name]().export_r(tmp_path / "my check")
    printed = run("Rscript", script, cwd="/", LC_ALL="C" if name == "regress" else None).stdout
    assert "figures agree with the saved tables" in printed


def test_the_script_uses_the_users_own_names(tmp_path):
    frame = visits().rename(columns={"age": "age (years)"}).assign(coil=[0, 1] * 36)
    result = fit_quietly(
        frame, "`age (years)` + sex", strata="coil", cluster="child", n_permutations=9
    )
    assert "Surv(time, event) ~ `age (years)` + sex + strata(coil)" in result.r_code
    assert "cluster = child" in result.r_code
    assert "sexM" in run("Rscript", result.export_r(tmp_path)).stdout


@pytest.fixture(scope="module")
def result():
    frame = long_study().replace({"group": HOSTILE}).rename(columns={"site": "`; quit()"})
    return quietly(frame, strata="`; quit()", **FEW)


def test_the_script_prints_rs_output_and_holds_no_text_of_the_users(result, tmp_path):
    script = result.export_r(tmp_path)
    assert script.read_text() == result.r_code
    assert not any(text in result.r_code for text in ("ran\n", '"ran', "北京", "quit()"))
    assert "Surv(time, event) ~ group + strata(stratum)" in result.r_code
    printed = run("Rscript", "--vanilla", "analysis.R", cwd=tmp_path, LC_ALL="C").stdout
    for start in ("Score (logrank) test", " Chisq=", "GLOBAL"):
        [line] = [line for line in result.r_output.splitlines() if line.startswith(start)]
        assert line in printed
    assert "All " in run("Rscript", "-e", f"source('{script}')", cwd="/").stdout
    assert pd.read_csv(tmp_path / "summary.csv")["group"].item() == "'" + HOSTILE["b"]


@pytest.mark.parametrize(
    ("table", "column"),
    [
        ("summary", "hr_low"),
        ("summary", "p_permutation"),
        ("cox", "robust_se"),
        ("difference", "upper"),
        ("features", "time"),
    ],
)
def test_the_script_fails_if_a_number_differs(result, table, column, tmp_path):
    script = result.export_r(tmp_path)
    saved = pd.read_csv(tmp_path / f"{table}.csv")
    saved.loc[0, column] *= 1.00001
    saved.to_csv(tmp_path / f"{table}.csv", index=False)
    done = run("Rscript", script, check=False)
    assert done.returncode == 1 and " differs" in done.stderr


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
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
    ],
)
def test_the_script_fails_on_a_changed_label_count_or_infinity(
    result, table, column, value, tmp_path
):
    script = result.export_r(tmp_path)
    saved = pd.read_csv(tmp_path / f"{table}.csv", dtype=str, keep_default_na=False)
    saved.loc[0, column] = value
    saved.to_csv(tmp_path / f"{table}.csv", index=False)
    done = run("Rscript", script, check=False)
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
