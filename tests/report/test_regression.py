"""A regression's sections and figures."""

import functools
import re
import warnings

import numpy as np
import pytest
from markdown_it import MarkdownIt

import strand_r
from strand_r.report import html, latex, sections, text
from strand_r.report.numbers import format_p, format_ratio
from tests.report.drawn import assert_legible, marked
from tests.studies import fit_quietly, visits

HOSTILE = {"age": "<b>$\\frac{$ age", "sex": "=1+1 | *sex*"}
STUDIES = {
    "spline": lambda: (visits(), "ns(age, 2) * sex", {}),
    "hostile": lambda: (
        visits().replace({"sex": {"M": "<script>$x$\n"}}).rename(columns=HOSTILE),
        r"`<b>$\\frac{$ age` + `=1+1 | *sex*`",
        {},
    ),
    "unsampled": lambda: (visits(), "age", {"n_permutations": 0, "dims": [0, 1]}),
}


@functools.cache
def result_of(name):
    cohorts, formula, options = STUDIES[name]()
    return fit_quietly(cohorts, formula, **{"cluster": "child", "n_permutations": 199} | options)


@pytest.mark.parametrize("name", STUDIES)
def test_every_format_gives_the_conclusion_and_keeps_text_as_text(name):
    result = result_of(name)
    assert not re.search(r"\bnan\b", str(result))
    page = html.page([x for x in result.sections() if not isinstance(x, sections.Figures)])
    for shown in (page, result._repr_html_(), MarkdownIt().render(result.to_markdown())):
        assert "<b>" not in shown and "<script>" not in shown
    assert "".join(result.conclusion.split()) in "".join(str(result).split())
    for sentence in (result.conclusion, *result.notes):
        assert latex.escape(sentence) in result.to_latex()
        assert text.escape(sentence) in result.to_markdown()


def test_a_spline_is_decided_by_the_test_of_its_term():
    result = result_of("spline")
    table = next(x for x in result.sections("text") if isinstance(x, sections.Table))
    p, sex = (
        result.primary_tests.set_index("term")["p_adjusted"].map(format_p),
        result.tidy().iloc[2],
    )
    assert [row[1:] for row in table.rows] == [
        ("sex M vs F", format_ratio(*sex[["estimate", "conf_low", "conf_high"]]), p["sex"]),
        ("spline of age", "NA", p["ns(age, 2)"]),
        ("spline of age \N{MULTIPLICATION SIGN} sex", "NA", p["ns(age, 2):sex"]),
    ]
    with pytest.raises(strand_r.InputError, match="effects, tests"):
        result.to_latex(table="summary")


def test_subjects_lie_along_a_measurement():
    result = result_of("unsampled")
    [points] = marked(result.plot_subjects(0), "subjects-0")
    values = result.primary_values.query("dim == 0")
    np.testing.assert_allclose(points.get_xydata().T, [visits()["age"], values["value"]])


@pytest.mark.parametrize(
    "plot", ["plot_forest", "plot_subjects", "plot_effect", "plot_curves", "plot_bands"]
)
@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_figures_are_legible(name, plot):
    assert_legible(getattr(result_of(name), plot)())


def test_figures_draw_the_tables():
    result = result_of("spline")
    forest, effects = result_of("hostile").plot_forest(), result_of("hostile").effects
    ends = [line.get_xdata() for line in marked(forest, "interval")]
    np.testing.assert_allclose(
        ends, effects[["conf_low", "conf_high"]].clip(*forest.axes[0].get_xlim())
    )
    [line] = marked(result.plot_effect("age"), "effect-1")
    np.testing.assert_allclose(line.get_ydata(), result.fitted.query("given == 'sex=M'")["common"])
    at = {"age": [10, 12], "sex": "F"}
    [curve] = marked(result.plot_curves(at), "curve-1")
    expected = result.predict_curves(at).query("age == 12")["survival"]
    np.testing.assert_allclose(curve.get_ydata()[1:], expected)


def test_lines_of_an_interaction_lie_apart_by_the_contrast():
    result = result_of("spline")
    figure = result.plot_effect("age")
    [girls], [boys] = (marked(figure, f"effect-{i}") for i in range(2))
    ages = girls.get_xdata()[[5, 30]]
    with warnings.catch_warnings(action="ignore"):
        expected = result.contrast("sex", at={"age": ages})["coef"]
    np.testing.assert_allclose((boys.get_ydata() - girls.get_ydata())[[5, 30]], expected)
    assert_legible(result.plot_contrasts())
    assert "where age is at its lowest" in " ".join(result.verdict)
    assert "ns(age, 2) is 0" not in " ".join(result.verdict)


LABELS = {"age": "Age: <years>", "stage": "Tumour stage", "sex": "Sex", "unused": "Unused"}


def without_figures(result, **options):
    """The page, before and after the start of R's code."""
    shown = [x for x in result.sections(**options) if not isinstance(x, sections.Figures)]
    return html.page(shown).rsplit("R code and output", 1)


def test_labels_put_every_name_of_r_into_words():
    cohorts = visits().assign(stage=lambda x: x["child"] // 2 % 3 + 1, weight=np.arange(72.0))
    options = {"cluster": "child", "n_permutations": 49, "aspects": False}
    result = fit_quietly(cohorts, "factor(stage) + ns(age, 2) * sex", **options)
    labels = LABELS | {"weight": "Weight (kg)"}
    report, appendix = without_figures(result, labels=labels, describe=cohorts)
    # The methods give the formula once, and notes keep the names that their advice needs.
    report = re.sub(r"\(in R.*?\* sex\)|<li>.*?</li>", "", report)
    assert not re.search(r"factor\(|ns\(|sexM|<years>", report) and "factor(stage)" in appendix
    for words in ("Tumour stage 3 vs 1", "spline 2 \N{MULTIPLICATION SIGN} Sex M vs F", "(kg)"):
        assert words in report
    assert "Tumour stage 2 vs 1" in result.to_latex(table="effects", labels=labels)
    assert "stage 2 vs 1" in result.to_markdown(labels={})
    assert result.effects["coefficient"][0] == "factor(stage)2"
    for bad in ({"height": "Height"}, {"age": "Age", "stages": "Stage"}, ["age"], {"age": 1}):
        with pytest.raises(strand_r.InputError, match="labels"):
            result.to_markdown(labels=bad)


def test_labels_serve_the_other_questions():
    cohorts = visits().drop_duplicates("child").assign(y=np.arange(24.0) % 7)
    with warnings.catch_warnings(action="ignore"):
        few = {"n_permutations": 49, "aspects": False, "n_bootstrap": 0}
        compared = strand_r.compare(cohorts, group="sex", adjust="age", **few)
        outcome = strand_r.prognosis(cohorts, "y ~ age + sex", n_permutations=49, n_repeats=0)
    for result in (compared, outcome):
        report, _ = without_figures(result, labels=LABELS)
        assert "Age: &lt;years&gt;" in report and "sexM" not in report
