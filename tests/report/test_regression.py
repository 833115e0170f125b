"""A regression's sections and figures."""

import functools
import re
import warnings

import numpy as np
import pytest
from markdown_it import MarkdownIt

import strand_r
from strand_r.report import html, latex, markdown, sections, text
from strand_r.report.labels import plain
from strand_r.report.numbers import format_p, format_ratio
from tests.report.drawn import assert_legible, marked, texts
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
def test_every_format_says_everything_and_keeps_text_as_text(name, tmp_path, monkeypatch):
    result = result_of(name)
    monkeypatch.setenv("COLUMNS", "60")
    assert max(map(len, str(result).splitlines())) <= 60 and not re.search(r"\bnan\b", str(result))
    page = result.to_html(tmp_path / "report.html").read_text()
    for shown in (page, result._repr_html_(), MarkdownIt().render(result.to_markdown())):
        assert "<b>" not in shown and "<script>" not in shown
    for sentence in (*result.verdict, *result.notes):
        assert "".join(plain(sentence).split()) in "".join(str(result).split())
        assert latex.escape(sentence) in result.to_latex()
        assert markdown.escape(sentence) in result.to_markdown()


def test_the_main_tables_hold_the_effects_and_joint_tests():
    result = result_of("spline")
    effects, tests, _ = (x for x in result.sections("text") if isinstance(x, sections.Table))
    assert effects.rows == tuple(
        (
            "Components (H0)",
            r.coefficient,
            format_ratio(r.hr, r.conf_low, r.conf_high),
            format_p(r.p_value),
        )
        for r in result.effects.itertuples()
    )
    assert effects.footnote.endswith("sexM stands for sex M against F.")
    assert [row[1:3] for row in tests.rows] == [
        ("ns(age, 2)", "2"),
        ("sex", "1"),
        ("ns(age, 2):sex", "2"),
    ]
    with pytest.raises(strand_r.InputError, match="effects, tests"):
        result.to_latex(table="summary")


@pytest.mark.parametrize(
    "render", [text.render, markdown.render, latex.render, html.page, html.cell]
)
def test_every_renderer_takes_any_list_of_sections(render):
    shown = render(
        [
            sections.Chapter("Alpha", "a"),
            sections.Facts({"Beta": "Gamma"}),
            sections.Bullets("Delta", ["Epsilon"]),
            sections.Prose("Zeta", "Eta"),
            sections.Table("", ("Theta", "Iota"), (("Kappa", "1"),), 1, "Lambda"),
            sections.Figures("", [sections.Panel("", result_of("spline").plot_forest)]),
            sections.Code("Mu", "Nu", "Omicron", "x"),
        ]
    )
    words = "Alpha Beta Gamma Delta Epsilon Eta Zeta Theta Iota Kappa Lambda Mu Nu Omicron"
    assert re.search(words.replace(" ", ".*"), shown, re.DOTALL)


@pytest.mark.parametrize("plot", ["plot_forest", "plot_effect", "plot_curves", "plot_bands"])
@pytest.mark.parametrize("name", STUDIES)
def test_figures_are_legible(name, plot):
    assert_legible(getattr(result_of(name), plot)())


def test_figures_draw_the_tables():
    result = result_of("spline")
    forest = result.plot_forest()
    assert texts(forest, "label") == result.effects["coefficient"].tolist()
    ends = [line.get_xdata() for line in marked(forest, "interval")]
    np.testing.assert_allclose(
        ends, result.effects[["conf_low", "conf_high"]].clip(*forest.axes[0].get_xlim())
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
    assert re.search(r"effect of sex at age = [\d.]+", " ".join(result.verdict))
    assert "ns(age, 2) is 0" not in " ".join(result.verdict)


LABELS = {"age": "Age: <years>", "stage": "Tumour stage", "sex": "Sex", "unused": "Unused"}


def test_labels_put_every_name_of_r_into_words(tmp_path):
    cohorts = visits().assign(stage=lambda x: x["child"] // 2 % 3 + 1, weight=np.arange(72.0))
    options = {"cluster": "child", "n_permutations": 49, "aspects": False}
    result = fit_quietly(cohorts, "factor(stage) + ns(age, 2) * sex", **options)
    labels = LABELS | {"weight": "Weight (kg)"}
    page = result.to_html(tmp_path / "x.html", labels=labels, describe=cohorts).read_text()
    report, appendix = re.sub(r"base64,[^\"]+", "", page).rsplit("Appendix: R code", 1)
    assert not re.search(r"factor\(|ns\(|sexM|<years>", report) and "factor(stage)" in appendix
    for words in ("Tumour stage 3 vs 1", "spline 2 \N{MULTIPLICATION SIGN} Sex M vs F", "(kg)"):
        assert words in report
    assert "Tumour stage 2 vs 1" in result.to_latex(table="effects", labels=labels)
    assert "stage 2 vs 1" in result.to_markdown(labels={})
    assert result.effects["coefficient"][0] == "factor(stage)2"
    for bad in ({"height": "Height"}, {"age": "Age", "stages": "Stage"}, ["age"], {"age": 1}):
        with pytest.raises(strand_r.InputError, match="labels"):
            result.to_markdown(labels=bad)


def test_labels_serve_the_other_questions(tmp_path):
    cohorts = visits().drop_duplicates("child").assign(y=np.arange(24.0) % 7)
    with warnings.catch_warnings(action="ignore"):
        few = {"n_permutations": 49, "aspects": False, "n_bootstrap": 0}
        compared = strand_r.compare(cohorts, group="sex", adjust="age", **few)
        outcome = strand_r.prognosis(cohorts, "y ~ age + sex", n_permutations=49, n_repeats=0)
    for result in (compared, outcome):
        page = result.to_html(tmp_path / "x.html", labels=LABELS).read_text()
        report = page.rsplit("Appendix: R code", 1)[0]
        assert "Age: &lt;years&gt;" in report and "sexM" not in report
