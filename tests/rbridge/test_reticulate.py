"""The manual's example for R users, as it is printed."""

import pickle
import re
import sys
from pathlib import Path

import pandas as pd
import pytest

import strand_r
from tests.studies import needs_r, run

PAGE = Path(__file__).parents[2] / "docs" / "r-calls.md"
FIGURES = PAGE.with_name("figures.md")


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


@pytest.mark.slow
@pytest.mark.parametrize("output", ["html_document", "word_document"])
def test_plots_and_results_appear_in_r_markdown(tmp_path, output):
    needs_r("reticulate")
    needs_r("rmarkdown")
    result = strand_r.compare(strand_r.simulate.multisite(8), n_permutations=99, n_bootstrap=0)
    (tmp_path / "result.pickle").write_bytes(pickle.dumps(result))
    [in_r] = re.findall(r"```r\n(result\$plot.*?)```", FIGURES.read_text(), re.DOTALL)
    chunks = [
        ("r", f'reticulate::use_python("{Path(sys.executable).as_posix()}")'),
        ("python", "import pickle\nresult = pickle.load(open('result.pickle', 'rb'))"),
        ("python", "result.plot()"),
        ("python", "result.plot_subjects()"),
        ("r", f"result <- reticulate::py$result\n{in_r}"),
        ("python", "result"),
    ]
    text = "\n".join(f"```{{{engine}}}\n{code}\n```\n" for engine, code in chunks)
    (tmp_path / "paper.Rmd").write_text(text)
    run("Rscript", "-e", f'rmarkdown::render("paper.Rmd", "{output}")', cwd=tmp_path)
    if output == "html_document":
        page = (tmp_path / "paper.html").read_text()
        assert page.count("<img src") == 4  # The result brings its own figure.
    else:
        from docx import Document  # The check on the newest R has no extras.

        document = Document(tmp_path / "paper.docx")
        page = " ".join(paragraph.text for paragraph in document.paragraphs)
        assert len(document.inline_shapes) == 3
    assert "Primary result" in page and "<Figure size" not in page
