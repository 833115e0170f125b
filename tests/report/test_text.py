"""A result as terminal text, Markdown and LaTeX, and its methods paragraph."""

import math
import pickle
import re
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from markdown_it import MarkdownIt

import strand_r
from strand_r import InputError
from strand_r.questions.compare.sections import ComparisonReport
from strand_r.report import latex, sections, text
from strand_r.report.labels import plain
from strand_r.report.numbers import format_amount, format_p, format_ratio
from tests.studies import quietly


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (format_ratio(1.1036, 1.004, 1.2149), "1.10 (1.00 to 1.21)"),
        (format_ratio(1.1036, 1.014, 1.2149), "1.10 (1.01 to 1.21)"),
        (format_ratio(1.00041, 1.00012, 1.00078), "1.0004 (1.0001 to 1.0008)"),
        (format_p(0.05032), "0.0503"),
        (format_ratio(1.0218, 1.002, 1.042), "1.022 (1.002 to 1.042)"),
        (format_ratio(1.025, 1.024999992, 1.025000008), "1.02 (1.02 to 1.03)"),
        (format_ratio(2.5), "2.50"),
        (format_ratio(0.033, 0.008, 0.147), "0.033 (0.008 to 0.147)"),
        (format_amount(1000.2, 1000.1, 1000.3), "1000.20 (1000.10 to 1000.30)"),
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


@pytest.mark.parametrize("width", [40, 80])
def test_text_fits_the_terminal_and_gives_the_conclusion(any_result, width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    shown = str(any_result)
    assert shown == repr(any_result)
    # A row of a table is never broken, so it is as wide as its label and one number.
    prose = [x for x in any_result.sections("text") if not isinstance(x, sections.Table)]
    is_usual = width == 80 and "_dose" not in shown
    assert max(map(len, (shown if is_usual else text.render(prose)).splitlines())) <= width
    assert "\x1b" not in shown and not re.search(r"\bnan\b", shown)
    assert squeezed(any_result.conclusion) in squeezed(shown)


def test_wide_characters_keep_columns_in_line():
    table = sections.Table("", ("Group", "n"), (("患者", "1"), ("e", "20")), 1)
    assert text.render([table]).splitlines() == ["Group   n", "患者    1", "e      20"]


@pytest.mark.parametrize(("n_numbers", "n_blocks"), [(3, 1), (4, 1), (9, 3)])
def test_a_wide_table_is_folded_and_only_then_cut_into_blocks(n_numbers, n_blocks):
    numbers = [f"-0.01{i} (-0.08{i} to 0.04{i})" for i in range(n_numbers)]
    header = ("Measure", *(f"Model {i}" for i in range(n_numbers)))
    table = sections.Table("", header, (("Observed / expected at 12", *numbers),), 1)
    shown = text.render([table], 100)
    assert max(map(len, shown.splitlines())) <= 100 and shown.count("Measure") <= n_blocks
    assert all(part in shown for number in numbers for part in number.split(" ", 1))


def test_an_unknown_view_is_refused(result_of):
    with pytest.raises(InputError, match="view"):
        result_of("plain").sections("pages")


def test_the_printed_tables_hold_the_primary_result_and_rs_numbers(result_of):
    result = result_of("strata")
    primary, standard = (x for x in result.sections("text") if isinstance(x, sections.Table))
    assert primary.header[2:] == ("HR (95% CI)", "Adjusted p")
    assert [row[2:] for row in primary.rows] == [
        (format_ratio(row.hr, row.conf_low, row.conf_high), format_p(row.p_adjusted))
        for row in result.summary.itertuples()
    ]
    assert [row[3:] for row in standard.rows] == [
        (format_p(row.p_logrank), format_p(row.p_ph)) for row in result.summary.itertuples()
    ]


def test_ratios_and_differences_have_columns_of_their_own(result_of):
    result = result_of("plain")
    table = ComparisonReport(result).aspects()
    ratio, difference = map(table.header.index, ("Ratio (95% CI)", "Difference (95% CI)"))
    is_ratio = (result.aspect_effects["scale"] == "ratio").tolist()
    assert [bool(row[ratio]) for row in table.rows] == is_ratio
    assert [not row[difference] for row in table.rows] == is_ratio


def test_the_details_hold_the_medians_and_the_papers_bootstrap(result_of):
    result = result_of("strata")
    report = ComparisonReport(result)
    details = zip(report.differences().rows, report.paper().rows, strict=True)
    for (differences, paper), row in zip(details, result.summary.itertuples(), strict=True):
        medians = -row.delta_median_adjusted_high, -row.delta_median_adjusted_low
        assert differences[2] == format_amount(-row.delta_median_adjusted, *medians)
        assert paper[2] == format_ratio(row.hr, row.hr_low, row.hr_high)


def test_covariates_are_shown_with_their_subject_level_numbers(result_of):
    result = result_of("weighted")
    age = result.effects[result.effects["term"] == "age"].iloc[0]
    assert format_ratio(age["hr"], age["conf_low"], age["conf_high"]) in result.to_markdown(
        table="covariates"
    )
    assert result.r_output.startswith("R's own p-values and intervals below count features as")


def test_headings_follow_the_run(result_of):
    assert "HR (90% CI)" in str(result_of("death")) and "Cox score p" in str(result_of("death"))
    assert "HR" in ComparisonReport(result_of("unsampled")).primary().header


def test_the_table_of_pairs_is_corrected_over_them(result_of):
    result = result_of("eight")
    table, last = ComparisonReport(result).pairwise(), result.pairwise.iloc[-1]
    assert table.rows[-1][2] == format_ratio(
        *last[["hr", "conf_low_adjusted", "conf_high_adjusted"]]
    )
    assert [row[3] for row in table.rows] == list(
        map(format_p, result.pairwise["p_value_adjusted"])
    )
    assert "Holm's correction" in table.footnote


def test_what_was_left_out(result_of):
    result = result_of("censored")
    table = ComparisonReport(result).features()
    assert table.header[-2:] == ("Never died (censored)", "Born after the cut-off (dropped)")
    late = result.diagrams.query("dim == 1 and group == 'case'")["n_after_cut_off"].sum()
    assert table.rows[-1][-1] == str(late) != "0"


def test_markdown_renders_labels_as_text(result_of):
    result = result_of("hostile")
    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    page = ElementTree.fromstring(f"<div>{parser.render(result.to_markdown())}</div>")
    assert [tuple(cell.text or "" for cell in row) for row in page.find("table/tbody")] == list(
        next(x.rows for x in result.sections("paper") if isinstance(x, sections.Table))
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
    assert [len(re.findall(r"(?<!\\)&", line)) for line in body] == [3] * 28
    assert not re.search(r"(?<!\\)[$#_%]|[<>^~]", "".join(body).replace("$-$", ""))
    assert "(continued)" in source


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with booktabs")
def test_latex_compiles(result_of, tmp_path):
    result = result_of("hostile")
    report = ComparisonReport(result)
    names = [None, *(x for x in report.table_names.split() if getattr(report, x)().rows)]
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
    assert "Conclusion" in export() and "Conclusion" not in export(table="cox")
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
            [
                "stratification by site",
                "within each level of site",
                "minimum p-value [3]",
                "offset of 0.4",
            ],
            "Freedman",
        ),
        ("censored", ["cut off at 0.55", "right-censored"], "excluded"),
        ("death", ["entry into the risk set", "90% confidence"], "minus birth"),
        ("weighted", ["counted equally", "Breslow", "of group and age", "Freedman"], "Efron"),
        ("paired", ["from 12 subjects", "own diagrams were exchanged"], "within groups"),
        ("eight", ["were loops (H1).", "over pairs by Holm"], "minimum p-value"),
        ("total", ["group on the total lifetime", "Secondary p-values of the hazard"], "Holm"),
        ("unsampled", ["no conclusion"], "Westfall"),
        ("lone", ["no conclusion"], "permutation"),
    ],
)
def test_methods_say_what_this_run_did(result_of, name, said, unsaid):
    result = result_of(name)
    versions = result.provenance["versions"]
    for words in [*said, f"R {versions['R']} with survival {versions['survival']}"]:
        assert words in result.methods
    assert unsaid not in result.methods
    paragraphs, references = result.methods.split("References")
    cited, listed = (re.findall(r"\[(\d)\]", part) for part in (paragraphs, references))
    assert list(dict.fromkeys(cited)) == listed


def test_methods_say_how_the_diagrams_were_made_and_where_bonferroni_joined_tests(result_of):
    series = np.random.default_rng(0).normal(size=(8, 30, 6))
    series[0, :, 0] = 1
    with pytest.warns(strand_r.StrandWarning, match="constant"):
        diagrams = strand_r.compute_diagrams(
            list(series), "timeseries", correlation_distance="1-|r|"
        )
    said = quietly({"a": diagrams[:4], "b": diagrams[4:]}, n_bootstrap=0, aspects=False).methods
    for words in ("Vietoris-Rips", "the 1-|r| distance", "5 to 6 regions", "from 1 sample"):
        assert words in said
    result = result_of("plain")
    assert "computed from" not in result.methods and "Bonferroni" not in result.methods
    apart = replace(result, primary_effects=result.primary_effects.assign(series=[1, 2]))
    assert "primary p-values were adjusted over dimensions by Bonferroni" in apart.methods


def test_a_pickled_result_shows_the_same(result_of):
    assert str(pickle.loads(pickle.dumps(result_of("eight")))) == str(result_of("eight"))
