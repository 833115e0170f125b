"""The manual's example for R users, as it is printed."""

import re
import sys
from pathlib import Path

import pandas as pd
import pytest

import strand_r
from tests.studies import needs_r, run

PAGE = Path(__file__).parents[2] / "docs" / "r-calls.md"


@pytest.mark.slow
def test_an_r_user_gets_the_same_numbers(tmp_path):
    needs_r("reticulate")
    strand_r.write_cohorts(
        strand_r.simulate.multisite(20, n_features=10), tmp_path / "features.csv"
    )
    [code] = re.findall(r"```r\n(library\(reticulate\).*?)```", PAGE.read_text(), re.DOTALL)
    code = re.sub(r"use_virtualenv.*", f'use_python("{Path(sys.executable).as_posix()}")', code)
    code += """
    stopifnot(all.equal(effects$coef, unname(coef(fits$H1$coxph))))
    fit <- strand$regress(cohorts, "group + age", reference = list(group = "control"), dims = 1L)
    stopifnot(identical(py_to_r(fit$contrast("group")$contrast$item()), "case vs control"))
    write.csv(effects, "effects.csv")
    """
    (tmp_path / "user.R").write_text(code)
    run("Rscript", "user.R", cwd=tmp_path)
    cohorts = strand_r.read_cohorts(tmp_path / "features.csv")
    expected = strand_r.compare(cohorts, strata="site", reference="control", dims=1).effects
    numbers = ["hr", "conf_low", "conf_high", "p_value"]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "effects.csv")[numbers], expected[numbers])
    assert "<table" in (tmp_path / "report.html").read_text()
