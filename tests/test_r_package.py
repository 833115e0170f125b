"""The R package on its own: R's check of it, and the same numbers as from Python."""

import inspect
import io
import re

import pandas as pd
import pytest

import strand_r
from strand_r import rbridge
from tests.studies import CUT_OFF, ROOT, long_study, needs_r, run

QUESTIONS = (strand_r.compare, strand_r.regress, strand_r.locate, strand_r.prognosis)
NUMBERS = ["hr", "conf_low", "conf_high", "p_value", "p_adjusted", "robust_se"]
CALLS = [
    (
        'strand_compare(d, strata = "site", adjust = "age", reference = "b", n_permutations = 199)',
        ("compare", {"strata": "site", "adjust": "age", "reference": "b", "n_permutations": 199}),
    ),
    (
        f'strand_regress(~ group * log(age), d, cluster = "patient", max_filtration = {CUT_OFF},'
        ' essential = "censor", weighting = "diagram", n_permutations = 199, seed = 3)',
        (
            "regress",
            {"formula": "group * log(age)", "cluster": "patient", "max_filtration": CUT_OFF}
            | {"essential": "censor", "weighting": "diagram", "n_permutations": 199, "seed": 3},
        ),
    ),
    (
        'strand_regress(~ age, d, by = "site", time = "death", n_permutations = 199)',
        ("regress", {"formula": "age", "by": "site", "time": "death", "n_permutations": 199}),
    ),
]


def test_pythons_defaults_are_those_of_strand_control():
    for question in QUESTIONS:
        defaults = rbridge.call("control_for", question=question.__name__, options={})
        stated = inspect.signature(question).parameters
        for name in defaults.keys() & stated.keys() - {
            "margin",
            "topology",
            "times",
        }:  # R spells these out.
            assert defaults[name].tolist() == [stated[name].default], (question.__name__, name)
        assert "seed" in defaults
    margin = inspect.signature(strand_r.compare).parameters["margin"].default
    assert rbridge.call("strand_control")["margin"].tolist() == [1 / margin, margin]


def test_the_two_packages_have_one_version():
    description = (ROOT / "r_scripts" / "DESCRIPTION").read_text()
    assert re.search(r"Version: (.*)", description)[1] == strand_r.__version__


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_r_alone_gives_pythons_numbers_from_a_plain_long_table(tmp_path):
    features = long_study(n=32)
    features.to_csv(tmp_path / "features.csv", index=False)
    code = 'source("tests/strandr.R"); d <- read.csv(commandArgs(TRUE))'
    code += "".join(f"; fit <- {call}; write.csv(fit$effects); cat('--')" for call, _ in CALLS)
    printed = run("Rscript", "-e", code, tmp_path / "features.csv").stdout.split("--")[:-1]
    for text, (_, (question, options)) in zip(printed, CALLS, strict=True):
        theirs = pd.read_csv(io.StringIO(text), index_col=0).reset_index(drop=True)
        ours = getattr(strand_r, question)(features, **options).effects
        assert ours["p_value"].notna().all()
        assert theirs["coefficient"].tolist() == ours["coefficient"].tolist()
        pd.testing.assert_frame_equal(theirs[NUMBERS], ours[NUMBERS], rtol=1e-9, check_dtype=False)


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """The folder of R CMD check, which is also a library that holds the package."""
    for package in ("tinytest", "generics"):
        needs_r(package)
    folder = tmp_path_factory.mktemp("check")
    run("R", "CMD", "build", ROOT / "r_scripts", cwd=folder)
    run("R", "CMD", "check", "--no-manual", *folder.glob("*.tar.gz"), cwd=folder, R_ENABLE_JIT=None)
    return folder / "strandr.Rcheck"


@pytest.mark.slow
def test_r_cmd_check_finds_nothing(checked):
    log = (checked / "00check.log").read_text()
    assert log.rstrip().endswith("Status: OK"), log
    assert "All ok" in (checked / "tests" / "tinytest.Rout").read_text()


@pytest.mark.slow
def test_r_markdown_gives_the_readmes_abide_result_with_no_python(checked, data, tmp_path):
    needs_r("knitr")
    with pytest.warns(strand_r.StrandWarning, match="constant signal"):
        cohorts = strand_r.read_cohorts(data / "abide" / "aal.csv", kind="timeseries")
    strand_r.write_cohorts(cohorts, tmp_path / "abide.csv")
    chunk = """
        library(strandr)
        fit <- strand_compare(read.csv("abide.csv"), strata = "site", reference = "child")
        fit
        plot(fit)
        write.csv(fit$effects, "effects.csv")
    """
    (tmp_path / "study.Rmd").write_text("```{r, error = FALSE}" + chunk + "\n```\n")
    run("Rscript", "-e", 'knitr::knit("study.Rmd")', cwd=tmp_path, R_LIBS=checked)
    assert "Loops (H1)" in (tmp_path / "study.md").read_text()
    assert len(list((tmp_path / "figure").glob("*.png"))) == 1
    ours = strand_r.compare(cohorts, strata="site", reference="child").effects[NUMBERS]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "effects.csv")[NUMBERS], ours, rtol=1e-9)


def test_no_name_is_defined_twice():
    """The files share one namespace, so a second definition would silently replace the first."""
    code = "".join(path.read_text() for path in (ROOT / "r_scripts" / "R").glob("*.R"))
    names = pd.Series(re.findall(r"^(\S+) <- ", code, re.MULTILINE))
    assert len(names) > 500 and names[names.duplicated()].tolist() == []
