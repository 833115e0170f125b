"""A result as terminal text, Markdown and LaTeX, and its methods paragraph."""

import math
import pickle
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from strand_r import InputError
from strand_r.questions.compare import tables
from strand_r.questions.compare.sections import COMPARISON
from strand_r.report import latex, sections, text
from strand_r.report.labels import plain
from strand_r.report.numbers import format_amount, format_p, format_ratio


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (format_ratio(1.1036, 1.004, 1.2149), "1.104 (1.004 to 1.215)"),
        (format_ratio(1.1036, 1.014, 1.2149), "1.10 (1.01 to 1.21)"),
        (format_ratio(1.00041, 1.00012, 1.00078), "1.0004 (1.0001 to 1.0008)"),
        (format_p(0.05032), "0.0503"),
        (format_ratio(1.0218, 1.002, 1.042), "1.022 (1.002 to 1.042)"),
        (format_ratio(1.025, 1.024999992, 1.025000008), "1.025 (1.025 to 1.025)"),
        (format_ratio(2.5), "2.50"),
        (format_ratio(math.nan), "NA"),
        (format_p(0.00099), "<0.001"),
        (format_p(0.0462), "0.046"),
        (format_amount(0.00402, -0.000001, 0.0075), "0.00402 (0.00000 to 0.00750)"),
        (format_amount(1234.5), "1234"),
    ],
)
def test_numbers(shown, expected):
    assert shown == expected


def squeezed(words):
    return "".join(words.split())


@pytest.mark.parametrize("width", [40, 60, 80])
def test_text_fits_the_terminal_and_says_everything(any_result, width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    shown = str(any_result)
    assert shown == repr(any_result)
    assert max(map(len, shown.splitlines())) <= width
    assert "\x1b" not in shown and not re.search(r"\bnan\b", shown)
    for sentence in (*any_result.verdict, *any_result.notes):
        assert squeezed(plain(sentence)) in squeezed(shown)


def test_wide_characters_keep_columns_in_line():
    table = sections.Table("", ("Group", "n"), (("患者", "1"), ("e\u0301", "20")), 1)
    assert text._table(table, 80)[2:4] == ["患者    1", "e\u0301      20"]


def test_the_main_table_holds_the_summary(result_of):
    result = result_of("strata")
    table = tables.summary(result)
    for cells, row in zip(table.rows, result.summary.itertuples(), strict=True):
        assert dict(zip(table.header, cells, strict=True)) == {
            "Dimension": ["Components (H0)", "Loops (H1)"][row.dim],
            "Comparison": "case vs control",
            "HR (95% CI)": format_ratio(row.hr, row.conf_low, row.conf_high),
            "Permutation p": format_p(row.p_value),
            "Adjusted p": format_p(row.p_adjusted),
            "Pooled log-rank p": format_p(row.p_logrank),
        }


def test_the_details_hold_the_medians_and_the_papers_bootstrap(result_of):
    result = result_of("strata")
    details = zip(tables.differences(result).rows, tables.paper(result).rows, strict=True)
    for (differences, paper), row in zip(details, result.summary.itertuples(), strict=True):
        medians = -row.delta_median_adjusted_high, -row.delta_median_adjusted_low
        assert differences[2] == format_amount(-row.delta_median_adjusted, *medians)
        assert paper[2] == format_ratio(row.hr, row.hr_low, row.hr_high)


def test_covariates_are_shown_with_their_subject_level_numbers(result_of):
    result = result_of("weighted")
    age = result.effects[result.effects["term"] == "age"].iloc[0]
    assert format_ratio(age["hr"], age["conf_low"], age["conf_high"]) in str(result)
    assert result.r_output.startswith("R's own p-values and intervals below count features as")


def test_headings_follow_the_run(result_of):
    assert {"HR (90% CI)", "Pooled Cox score p"} < set(tables.summary(result_of("death")).header)
    assert "HR" in tables.summary(result_of("unsampled")).header


def test_several_groups_show_the_overall_test_and_corrected_pairs(result_of):
    result = result_of("eight")
    table = tables.pairwise(result)
    expected = [*result.tests["p_value"], *result.pairwise["p_value_adjusted"]]
    last = result.pairwise.iloc[-1]
    assert table.rows[-1][2] == format_ratio(
        *last[["hr", "conf_low_adjusted", "conf_high_adjusted"]]
    )
    assert [row[3] for row in table.rows] == list(map(format_p, expected))
    assert "Holm's correction" in table.footnote
    assert tables.summary(result).rows == table.rows[:8]


def test_the_cox_table_has_the_subject_level_interval_and_test(result_of):
    result = result_of("weighted")
    assert [row[-2:] for row in tables.cox(result).rows] == [
        (format_ratio(row.hr, row.conf_low, row.conf_high), format_p(row.p_value))
        for row in result.effects.itertuples()
    ]


def test_a_narrow_terminal_sets_the_dimension_over_its_rows():
    rows = tuple((dim, term, "1.00") for dim in ("Components (H0)", "Loops (H1)") for term in "ab")
    table = sections.Table("", ("Dimension", "Coefficient", "HR"), rows, 2)
    assert [" ".join(line.split()) for line in text._table(table, 30)[2:-1]] == [
        *("Components (H0)", "a 1.00", "b 1.00", "Loops (H1)", "a 1.00", "b 1.00")
    ]
    assert len(text._table(table, 40)[2:-1]) == 4


def test_what_was_left_out(result_of):
    result = result_of("censored")
    table = tables.features(result)
    assert table.header[-2:] == ("Never died (censored)", "Born after the cut-off (dropped)")
    late = result.diagrams.query("dim == 1 and group == 'case'")["n_after_cut_off"].sum()
    assert table.rows[-1][-1] == str(late) != "0"


def test_markdown_renders_labels_as_text(result_of):
    result = result_of("hostile")
    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    page = ElementTree.fromstring(f"<div>{parser.render(result.to_markdown())}</div>")
    assert [tuple(cell.text or "" for cell in row) for row in page.find("table/tbody")] == list(
        tables.summary(result).rows
    )
    assert not {"a", "b", "u", "em", "code", "script"} & {element.tag for element in page.iter()}
    assert set(map(plain, result.notes)) <= {item.text for item in page.iter("li")}
    assert not re.search(r"(?<!\\)\$", result.to_markdown())


def test_latex_escapes():
    assert latex.escape(r"[a]_1 & 5% $\x{}$ <#> --") == (
        r"{[}a{]}\_1 \& 5\% \$\textbackslash{}x\{\}\$ \textless{}\#\textgreater{} -{}-"
    )


def test_latex_has_every_row_once_and_no_raw_label(result_of):
    source = result_of("hostile").to_latex(table="pairwise")
    body = [line for line in source.splitlines() if line.startswith("Loops (H1) & ")]
    assert [len(re.findall(r"(?<!\\)&", line)) for line in body] == [4] * 29
    assert not re.search(r"(?<!\\)[$#_%]|[<>^~]", "".join(body).replace("$-$", ""))
    assert "(continued)" in source


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with booktabs")
def test_latex_compiles(result_of, tmp_path):
    result = result_of("hostile")
    names = [None, *(name for name, build in COMPARISON.tables.items() if build(result).rows)]
    body = r"\clearpage".join(result.to_latex(table=name) for name in names)
    preamble = r"\documentclass{article}\usepackage{array, booktabs, graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text(preamble + body + r"\end{document}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout
    assert "too large" not in run.stdout


@pytest.mark.parametrize("method", ["to_latex", "to_markdown"])
def test_exports_write_and_refuse(result_of, tmp_path, method):
    export = getattr(result_of("plain"), method)
    assert export(tmp_path / "out") == (tmp_path / "out").read_text(encoding="utf-8")
    assert "Verdict" in export() and "Verdict" not in export(table="cox")
    with pytest.raises(InputError, match="table must be one of summary"):
        export(table="curves")
    with pytest.raises(InputError, match="omnibus=True"):
        export(table="omnibus")
    with pytest.raises(InputError, match="is a folder"):
        export(tmp_path)


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        (
            "plain",
            ["24 persistence diagrams", "99 bootstrap", "199 permutations", "seed 0"],
            "strat",
        ),
        (
            "strata",
            ["stratification by site", "within each level of site", "Westfall-Young"],
            "adjustment",
        ),
        ("censored", ["cut off at 0.55", "right-censored"], "excluded"),
        ("death", ["entry into the risk set", "90% confidence", "Cox score test"], "minus birth"),
        ("weighted", ["counted equally", "Breslow", "adjustment for age", "Freedman"], "Efron"),
        ("paired", ["from 12 subjects", "own diagrams were exchanged"], "within groups"),
        ("eight", ["were loops (H1).", "Holm"], "Bonferroni"),
        ("unsampled", ["no conclusion about subjects"], "bootstrap"),
        ("lone", ["no conclusion about subjects"], "permutation"),
    ],
)
def test_methods_say_what_this_run_did(result_of, name, said, unsaid):
    result = result_of(name)
    versions = result.provenance["versions"]
    for words in [*said, f"R {versions['R']} with survival {versions['survival']}"]:
        assert words in result.methods
    assert unsaid not in result.methods


def test_a_pickled_result_shows_the_same(result_of):
    assert str(pickle.loads(pickle.dumps(result_of("eight")))) == str(result_of("eight"))
