"""The order and the words of a whole report, and its Table 1."""

import re

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r import InputError
from strand_r.cli import main
from strand_r.report import labels, text
from strand_r.report.figures.canvas import offscreen
from strand_r.report.images import drawn
from strand_r.report.numbers import format_p
from strand_r.report.sections import Bullets, Chapter, Code, Figures, Prose, Table
from tests.outcome.patients import fit, patients
from tests.report.drawn import assert_legible, texts
from tests.studies import (
    NO_RESAMPLING,
    fit_quietly,
    locate_quietly,
    long_study,
    quietly,
    scans,
    visits,
)


def of_kind(sections, kind):
    return [section for section in sections if isinstance(section, kind)]


def table_one(result, **options):
    table = of_kind(result.sections(**options), Table)[0]
    assert table.title.startswith("Table 1. Subjects")
    return table


def test_dimensions_have_names():
    assert list(map(labels.dimension, [0, np.int64(1), 2.0, 3, "all"])) == [
        *("Components (H0)", "Loops (H1)", "Voids (H2)", "Higher voids (H3)", "All dimensions")
    ]


def assert_unambiguous(result):
    sections = [x for x in result.sections() if not isinstance(x, Code)]
    titles = [x.title for x in of_kind(sections, Table | Figures)]
    words = " ".join([*titles, *text.render(sections, 100).split()])
    assert not re.findall(r".{20}(?:(?<!\()\bH\d\b|\bfigures?\b|by band)", words)


def test_no_word_of_a_comparison_is_ambiguous(any_result):
    assert_unambiguous(any_result)


def test_nor_is_one_of_the_other_questions():
    assert_unambiguous(fit_quietly(scans(), "group + age", strata="site", n_permutations=99))
    assert_unambiguous(locate_quietly(scans(), strata="site", n_permutations=99))
    assert_unambiguous(fit(patients(40, images=1, size=8), strata="site"))


@pytest.mark.parametrize("view", ["cell", "paper", "page"])
def test_warnings_come_before_any_result_and_notes_after(result_of, view):
    result = result_of("lone")
    sections = result.sections(view)
    lists = {x.heading: x for x in of_kind(sections, Bullets)}
    warned = result.checks.query("severity == 'warning'")["message"].tolist()
    assert warned and [*lists["Warnings"].items, *lists["Notes"].items] == list(result.notes)
    assert lists["Warnings"].items == warned and next(iter(lists)) == "Warnings"
    table = sections.index(of_kind(sections, Table)[0])
    assert sections.index(lists["Warnings"]) < table < sections.index(lists["Notes"])


def main_and_supplement(sections):
    first = next(i for i, x in enumerate(sections) if isinstance(x, Chapter) and x.supplement)
    return sections[:first], sections[first:]


def test_the_main_text_has_two_tables_and_one_figure_and_the_rest_follows(any_result):
    main, supplement = main_and_supplement(any_result.sections())
    assert [x.number for x in of_kind(main, Table | Figures)] == ["1", "2", "1"]
    assert of_kind(main, Prose)[0].text == any_result.conclusion
    for kind in (Table, Figures):
        numbers = [x.number for x in of_kind(supplement, kind)]
        assert numbers == [f"S{n}" for n in range(1, len(numbers) + 1)]
    assert isinstance(supplement[-1], Code)
    words = text.render([*main, *supplement], 100)
    assert "groupcase" not in words and "paper defines" not in words


@pytest.mark.parametrize("name", ["strata", "total", "diagram"])
def test_the_figure_has_lettered_panels_and_one_caption(result_of, name):
    figures = of_kind(result_of(name).sections(), Figures)[0]
    with offscreen() as said:
        figure = figures.panels[0].draw()
    assert "".join(texts(figure, "letter")) == ("ABCD" if name == "strata" else "ABC")
    assert said and not any(texts(figure, "caption")) and not texts(figure, "name")
    assert_legible(figure)


def test_print_fits_one_screen(result_of, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    assert len(str(result_of("strata")).splitlines()) <= 30
    assert "mnibus" not in str(result_of("strata"))
    assert len(str(result_of("eight")).splitlines()) <= 50


def test_mean_diagrams_are_left_out_where_all_births_are_equal(result_of):
    assert "Mean diagrams" not in [
        x.heading for x in of_kind(result_of("tied").sections(), Figures)
    ]
    [mean] = [x for x in of_kind(result_of("plain").sections(), Figures) if "Mean" in x.heading]
    assert mean.panels[0].draw.keywords["dims"] == [1]


def test_many_levels_give_one_ranked_table_and_one_figure():
    frames = [
        strand_r.simulate.multisite(5, hr=1 + i, n_features=8, seed=i).assign(kind=f"k{i}")
        for i in range(5)
    ]
    options = {"n_permutations": 99, "n_bootstrap": 0, "aspects": False}
    result = quietly(pd.concat(frames, ignore_index=True), by="kind", **options)
    sections = result.sections(labels={"kind": "Cell type", "k4": "Tumour"})
    _, table = of_kind(main_and_supplement(sections)[0], Table)
    [figure] = of_kind(sections, Figures)
    ranked = result.tidy().sort_values("p_adjusted")
    assert [row[-1] for row in table.rows] == list(map(format_p, ranked["p_adjusted"]))
    assert table.header[0] == "Cell type" and {row[0] for row in table.rows} > {"Tumour", "k0"}
    assert sorted(texts(figure.panels[0].draw(), "p")) == sorted(row[-1] for row in table.rows)
    assert "50 persistence diagrams from 10 subjects" in result.methods


def test_a_sensitivity_table_joins_the_supplement_under_the_reports_labels(result_of, cohorts_of):
    options = {"strata": "site", "dims": 1, "n_bootstrap": 0, "n_permutations": 199}
    scenarios = strand_r.sensitivity(cohorts_of("lopsided"), "site", **options)
    sections = result_of("lopsided").sections(sensitivity=scenarios, labels={"case": "Ill"})
    table, figure = (x for x in of_kind(sections, Table | Figures) if "Sensitivity" in x.title)
    shown = scenarios["scenario"][~scenarios["idle"]]
    assert len(shown) == len(scenarios) - 2 and "without east" in table.footnote
    assert [row[1:3] for row in table.rows] == [("Ill vs control", x) for x in shown]
    assert table.rows[0][3:5] == of_kind(sections, Table)[1].rows[0][2:]
    assert len(texts(figure.panels[0].draw(), "label")) == len(shown)
    with pytest.raises(InputError, match="needs rows from sensitivity"):
        result_of("lopsided").sections(sensitivity=scenarios[["hr"]])


def test_labels_rename_levels(result_of):
    result = result_of("lopsided")
    for labels_given in ({"case": "Ill", "north": "N"}, {"group": {"case": "Ill"}, "north": "N"}):
        sections = result.sections(labels=labels_given)
        shown = [x for x in sections if getattr(x, "heading", "") not in ("Notes", "Warnings")]
        assert not re.search(r"\b(case|north)\b", text.render(shown, 100))
        assert "Ill" in texts(of_kind(sections, Figures)[0].panels[0].draw(), "key-1")
    with pytest.raises(InputError, match="both be called 'control'"):
        result.sections(labels={"case": "control"})


def test_table_one_shows_an_imbalance_that_pooling_hides(result_of, cohorts_of):
    """Cases are 2 higher in the north and 4 in the south, and the lone sites cancel that."""
    cohorts = cohorts_of("lopsided")
    is_case = cohorts["group"] == "case"
    gap = cohorts["site"].map({"north": 2, "south": 4, "west": -4, "east": 0})
    motion = (gap * is_case + np.tile([1, -1], 14)).rename("motion")
    table = table_one(result_of("lopsided"), describe=motion.to_frame())
    [row] = (row for row in table.rows if row[0].startswith("motion"))
    unit = np.sqrt(motion.groupby(is_case).var().mean())
    assert table.header[-2:] == ("SMD, pooled", "SMD within site")
    assert row[-2:] == ("0.00", f"{3 / unit:.2f}")


@pytest.mark.parametrize(("name", "standardised"), [("lopsided", True), ("plain", False)])
def test_the_first_curves_allow_for_the_strata(result_of, name, standardised):
    _, caption = drawn(of_kind(result_of(name).sections(), Figures)[0], "svg", 72)
    assert ("standardised over site" in caption) == standardised


def test_a_group_named_all_keeps_its_own_column_in_table_one():
    frame = long_study(n=24).replace({"group": {"a": "All"}})
    table = table_one(quietly(frame, aspects=False, **NO_RESAMPLING))
    assert table.header == ("Characteristic", "All", "b", "All subjects")
    assert table.rows[0] == ("Subjects", "12", "12", "24")


def test_table_one_and_the_methods_count_who_bears_on_the_estimate(result_of):
    result = result_of("lopsided")
    table = table_one(result)
    assert table.header == ("Characteristic", "control", "case", "All")
    assert table.rows == (
        ("Subjects", "14", "14", "28"),
        ("Bearing on the estimate, n (%)", "8 (57%)", "8 (57%)", "16 (57%)"),
        ("site, n (%)", "", "", ""),
        ("east", "6 (43%)", "0", "6 (21%)"),
        ("north", "4 (29%)", "4 (29%)", "8 (29%)"),
        ("south", "4 (29%)", "4 (29%)", "8 (29%)"),
        ("west", "0", "6 (43%)", "6 (21%)"),
    )
    assert table.indented == (3, 4, 5, 6)
    assert "Of the 28 subjects, 16 bore on the estimate for group" in result.methods
    assert "bore on" not in result_of("plain").methods


def test_table_one_counts_subjects_and_not_their_visits():
    cohorts = visits(12).assign(site=lambda x: np.where(x["child"] < 4, x["sex"], "mixed"))
    result = fit_quietly(cohorts, "age + sex", cluster="child", strata="site", n_permutations=0)
    assert table_one(result).header == (
        "Characteristic",
        "F",
        "M",
        "All",
        "SMD, pooled",
        "SMD within site",
    )
    rows = {row[0]: row[3] for row in table_one(result).rows}
    quartiles = cohorts.groupby("child")["age"].mean().quantile([0.5, 0.25, 0.75])
    assert rows["age, median (Q1 to Q3)"] == "{:.1f} ({:.1f} to {:.1f})".format(*quartiles)
    assert (rows["Subjects"], rows["Diagrams"], rows["mixed"]) == ("12", "36", "8 (67%)")
    assert rows["Bearing on the estimate for age, n (%)"] == "12 (100%)"
    assert rows["Bearing on the estimate for sex, n (%)"] == "8 (67%)"


def test_describe_adds_what_the_analysis_did_not_use(result_of, cohorts_of):
    cohorts = cohorts_of("lopsided").drop(columns="age")
    cohorts = cohorts.set_axis(range(100, 128)).assign(
        score=[np.nan, *range(1, 28)],
        smoker=[1.0] * 7 + [0.0] * 21,
        note=[f"text {i}" for i in range(28)],
    )
    result = result_of("lopsided")
    rows = table_one(result, describe=cohorts).rows
    assert [(row[0], row[3]) for row in rows[2:-5]] == [
        ("score, median (Q1 to Q3)", "14.0 (7.5 to 20.5)"),
        ("missing, n (%)", "1 (4%)"),
        ("smoker, n (%)", ""),
        ("0", "21 (75%)"),
        ("1", "7 (25%)"),
        ("note, levels", "28"),
    ]
    assert tuple(row[:4] for row in rows[:2] + rows[-5:]) == table_one(result).rows


def test_describe_takes_the_cohorts_before_incomplete_rows_were_dropped(cohorts_of):
    cohorts = cohorts_of("lopsided").set_axis(range(100, 128))
    cohorts["score"] = np.arange(28.0)
    cohorts.loc[[100, 101, 103], "site"] = None
    result = quietly(cohorts, strata="site", missing="drop", **NO_RESAMPLING)
    for given in (cohorts, cohorts.dropna(subset="site")):
        rows = {row[0]: row[3] for row in table_one(result, describe=given).rows}
        assert rows["score, median (Q1 to Q3)"] == "15.0 (9.0 to 21.0)"  # 2, and 4 to 27
    assert "missing value (n = 3) were excluded" in result.methods


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x[1:], "27 rows, and needs one for each of the 28 diagrams"),
        (lambda x: x[::-1], "'group' of describe is not the one that was analysed"),
        (lambda x: ["age"], "describe takes the cohorts"),
        (lambda x: pd.DataFrame({"scan": [[]] * 28}), "'scan' of describe must hold labels"),
    ],
)
def test_describe_refuses_other_rows(result_of, cohorts_of, change, message):
    with pytest.raises(InputError, match=message):
        result_of("lopsided").sections(describe=change(cohorts_of("lopsided")))


@pytest.mark.slow
def test_the_demo_says_that_it_is_simulated_and_other_studies_do_not(tmp_path, capsys):
    main(["demo", "--out", str(tmp_path)])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "(simulated data)</h1>" in page and "a true hazard ratio of 1.5" in page
    assert "imulated" not in str(quietly(strand_r.simulate.multisite(4), **NO_RESAMPLING))
