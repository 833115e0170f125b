"""The other figures, and what every figure promises."""

import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import strand_r
from strand_r import InputError, report
from strand_r.questions.compare.plots.contrasts import excluding_zero, residuals_of
from strand_r.report.figures import lettering
from strand_r.report.labels import plain
from strand_r.report.numbers import format_ratio
from tests.outcome.patients import fit, patients
from tests.report.drawn import assert_legible, band_at, caption, marked, one, rows, step_at, texts
from tests.studies import (
    NO_RESAMPLING,
    fit_quietly,
    locate_quietly,
    long_study,
    quietly,
    scans,
    visits,
)

PLOTS = [
    "plot",
    "plot_difference",
    "plot_schoenfeld",
    "plot_cumulative_hazard",
    "plot_loglog",
    "plot_density",
    "plot_forest",
    "plot_permutations",
]


@pytest.mark.slow
def test_curves_are_legible_for_every_design(any_result):
    figure = any_result.plot(columns=1)
    assert figure.get_figwidth() == 3.5
    assert_legible(figure)


@pytest.mark.parametrize("name", ["hostile", "nothing"])
@pytest.mark.parametrize("plot", PLOTS[1:])
@pytest.mark.slow
def test_other_figures_are_legible(result_of, name, plot):
    assert_legible(getattr(result_of(name), plot)())


@pytest.mark.slow
def test_a_result_without_features_still_shows(tmp_path):
    everlasting = [{0: [[0, np.inf]]}] * 3
    result = strand_r.compare({"a": everlasting, "b": everlasting})
    for plot in PLOTS:
        assert_legible(getattr(result, plot)())
    assert "no conclusion" in result.to_html(tmp_path / "page.html").read_text("utf-8")


def test_labels_stay_text_whatever_the_users_settings(result_of):
    result = result_of("hostile")
    names = result.design.levels["group"]
    figure = result.plot()
    for position, name in enumerate(names):
        shown = "".join(texts(figure, f"key-{position}"))
        assert "".join(shown.split()) == plain(name).replace(" ", "")
    strata = result.plot_strata(1)
    assert_legible(strata)
    assert texts(strata, "key-0")[0] == "_dose>=5, high (n = 4)"
    with matplotlib.rc_context({"text.usetex": True}):
        lettering.write(figure.axes[0], names[1], (0, 0), (0, 0), gid="new")
    text = one(figure, "new")
    assert not text.get_usetex() and not text.get_parse_math()


def test_a_character_that_the_font_lacks_comes_from_another():
    figure, ax = pyplot.subplots()
    label = "\N{CIRCLED LATIN CAPITAL LETTER A}"  # In matplotlib's STIX, but not in DejaVu Sans.
    lettering.write(ax, label, (0.5, 0.5), (0, 0))
    assert_legible(figure)
    ax.text(0.1, 0.1, label)
    with pytest.warns(UserWarning, match="missing from"):
        figure.draw_without_rendering()


@pytest.mark.parametrize("plot", PLOTS)
def test_a_panel_goes_on_the_given_axes_and_settings_stay(result_of, plot):
    figure, (ax, other) = pyplot.subplots(1, 2)
    before, size = matplotlib.rcParams.copy(), figure.get_size_inches().tolist()
    assert getattr(result_of("plain"), plot)(1, ax=ax) is ax
    assert ax.has_data() and not other.has_data() and caption(ax)
    assert pyplot.get_fignums() == [figure.number]
    assert (matplotlib.rcParams, figure.get_size_inches().tolist()) == (before, size)


def test_what_the_given_axes_held_stays_out_of_the_heading(result_of):
    _, ax = pyplot.subplots()
    ax.plot([0, 1], [0, 1], label="mine")
    ax.set_title("A")
    result_of("plain").plot(1, ax=ax)
    assert (ax.get_title(), texts(ax, "title")) == ("A", ["Loops (H1)"])
    assert [texts(ax, f"key-{i}") for i in range(3)] == [["control"], ["case"], []]


def test_the_names_of_neighbouring_subjects_stay_apart(result_of):
    figure = result_of("strata").plot_subjects(1)
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(name) for name in marked(figure, "name")]
    assert [box.count_overlaps(boxes) for box in boxes] == [1, 1, 1]


def test_comparing_and_printing_load_no_matplotlib():
    code = """
import sys, strand_r
str(strand_r.compare(strand_r.simulate.multisite(5), n_bootstrap=9, n_permutations=9))
sys.exit("matplotlib" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_difference_is_highlighted_where_its_band_excludes_zero(result_of):
    result = result_of("strata")
    periods = []
    for dim, ax in enumerate(result.plot_difference().axes):
        own = rows(result.difference, dim=dim)
        np.testing.assert_array_equal(
            one(ax, "difference").get_xydata(), own[["time", "difference"]]
        )
        inner = own[:-1]
        np.testing.assert_allclose(
            band_at(one(ax, "band"), inner["time"]), inner[["lower", "upper"]]
        )
        spans = [
            span.get_window_extent().transformed(ax.transData.inverted()).intervalx
            for span in marked(ax, "excludes-zero")
        ]
        np.testing.assert_allclose(spans, [period[:2] for period in excluding_zero(own)])
        periods += spans
    assert periods
    assert "No band" in caption(result_of("unsampled").plot_difference())


def test_cumulative_hazard_and_loglog(result_of):
    result = result_of("censored")
    curve = rows(result.curves, dim=1, group="case")
    line = one(result.plot_cumulative_hazard(1), "curve-1")
    np.testing.assert_array_equal(step_at(line, curve["time"]), curve["cumhaz"])
    x, y = one(result.plot_loglog(1), "curve-1").get_data()
    inner = curve.query("0 < survival < 1")
    np.testing.assert_allclose(np.exp(x), inner["time"])
    np.testing.assert_allclose(np.exp(-np.exp(y)), inner["survival"])


def test_density_holds_the_share_seen_to_die(result_of):
    result = result_of("censored")
    density, edges, _ = one(result.plot_density(1), "density-1").get_data()
    group = rows(result.groups, dim=1, group="case").iloc[0]
    assert density @ np.diff(edges) == pytest.approx(group["observed"] / group["n_features"])
    died = rows(result.features, dim=1, event=1)
    assert edges[-1] == pytest.approx((died["birth"] + died["time"]).max())
    edges = one(result.plot_density(1, of="persistence"), "density-1").get_data().edges
    assert edges[-1] == pytest.approx(died["time"].max())
    assert "Every birth is 0" in [
        t.get_text() for t in result.plot_density(0, of="birth").findobj(Text)
    ]


def test_schoenfeld_residuals_with_the_ratio_by_period(result_of):
    result = result_of("plain")
    own = rows(result.schoenfeld, dim=1).sort_values("time")["residual"]
    single = one(result.plot_schoenfeld(1, residuals="single"), "residuals")
    np.testing.assert_array_equal(single.get_ydata(), own)
    figure = result.plot_schoenfeld(1)
    means = one(figure, "residuals").get_ydata()
    assert means[0] == pytest.approx(own[: round(len(own) / len(means))].mean())
    assert one(figure, "overall").get_ydata()[0] == rows(result.summary, dim=1)["coef"].item()
    bands, bars = rows(result.bands, dim=1), marked(figure, "band-ratio")
    np.testing.assert_allclose([np.exp(bar.get_ydata()[0]) for bar in bars], bands["hr"])
    widths = [np.ptp(bar.get_xdata()) for bar in bars]
    np.testing.assert_allclose(widths, bands["n_event"] / len(own))


@pytest.mark.parametrize(
    "options",
    [{}, {"weighting": "diagram", "adjust": "age"}, {"time": "death", "ties": "breslow"}],
)
def test_strata_of_one_group_leave_the_residuals_as_cox_zph_gives_them_without(options):
    cohorts = long_study(tied=True).assign(site="north")
    lone = long_study(1, 8, "a").assign(site="east", age=40, subject=lambda x: "x" + x["subject"])
    options = options | {"strata": "site", **NO_RESAMPLING}
    both = quietly(pd.concat([lone, cohorts]), **options)
    ours = residuals_of(both, both.summary.to_dict("records")[0])
    alone = rows(quietly(cohorts, **options).schoenfeld, term="group=b")
    if "adjust" in options:  # The lone stratum stays, so only the weighted centre is known.
        assert ours["residual"].mean() == pytest.approx(both.summary["coef"].item(), abs=1e-6)
        assert ours["residual"].std() > 1
    else:
        for column in ("time", "residual"):
            np.testing.assert_allclose(np.sort(ours[column]), np.sort(alone[column]), atol=1e-6)


def test_the_dots_agree_with_the_bars_when_some_strata_hold_one_group(result_of):
    result = result_of("lopsided")
    figure = result.plot_schoenfeld(1, residuals="single")
    place, residual = one(figure, "residuals").get_data()
    assert len(place) == result.bands["n_event"].sum() < len(result.schoenfeld)
    for bar in marked(figure, "band-ratio"):
        (start, stop), (height, _) = bar.get_data()
        assert residual[(start < place) & (place < stop)].mean() == pytest.approx(height, abs=0.05)


def test_groups_that_meet_only_through_a_third_have_no_residuals():
    frame = long_study(n=36, groups="abc")
    east = (frame["group"] == "a") | (frame["group"] == "b") & (frame["scanner"] == "old")
    result = quietly(frame.assign(east=east), strata="east", **NO_RESAMPLING)
    met, unmet = result.plot_schoenfeld().axes
    assert marked(met, "residuals") and not marked(unmet, "residuals")
    assert any("No residuals" in text.get_text() for text in unmet.findobj(Text))


def test_a_stored_result_still_draws_where_r_cannot_be_reached(result_of, monkeypatch):
    result = result_of("lopsided")
    monkeypatch.setenv("STRAND_R_ROUTE", "none")
    shown = [text.get_text() for text in result.plot_schoenfeld().findobj(Text)]
    assert any("need R" in text for text in shown)


def test_schoenfeld_panel_shows_its_own_group(result_of):
    result = result_of("eight")
    drawn = one(result.plot_schoenfeld(groups="E", residuals="single"), "residuals").get_ydata()
    assert set(drawn) <= set(rows(result.schoenfeld, term="group=E")["residual"])


@pytest.mark.parametrize(("name", "table"), [("plain", "summary"), ("eight", "pairwise")])
def test_forest(result_of, name, table):
    pairs = getattr(result_of(name), table)
    figure = result_of(name).plot_forest(all_pairs=table == "pairwise")
    assert [x.get_xdata()[0] for x in marked(figure, "estimate")] == pairs["hr"].tolist()
    intervals = [line.get_xdata() for line in marked(figure, "interval")]
    ends = pairs[["conf_low", "conf_high"]]
    np.testing.assert_array_equal(intervals, np.clip(ends.to_numpy(), *figure.axes[0].get_xlim()))
    assert texts(figure, "ratio") == [*map(format_ratio, pairs.hr, *ends.to_numpy().T)]
    assert figure.axes[0].get_xscale() == "log"


@pytest.mark.parametrize("name", ["total", "birth", "diagram", "hostile", "nothing", "paired"])
def test_the_plots_of_any_primary_outcome_are_legible(result_of, name):
    assert_legible(result_of(name).plot_forest())
    assert_legible(result_of(name).plot_subjects(names=False))


def test_each_subject_is_a_point_in_its_site_and_the_most_influential_are_ringed(
    result_of, cohorts_of
):
    result, cohorts = result_of("total"), cohorts_of("total")
    ax = result.plot_subjects(1).axes[0]
    total = cohorts["diagram"].map(lambda diagram: np.diff(diagram[1]).sum())
    sites = [label.get_text() for label in ax.get_xticklabels()]
    x, y = one(ax, "subjects-1").get_data()
    np.testing.assert_allclose(y, total[cohorts["group"] == "case"])
    assert [sites[round(at)] for at in x] == cohorts["site"][cohorts["group"] == "case"].tolist()
    most = rows(result.primary_values, dim=1)["influence"].abs().nlargest(3).index
    assert set(texts(ax, "name")) == set(result.primary_values["subject"][most].astype(str))
    assert set(one(ax, "influential").get_ydata()) == set(result.primary_values["value"][most])


def test_the_subjects_of_several_coefficients_are_refused(result_of):
    result = result_of("eight")
    several = result.primary_values["coefficient"].unique()[:2].tolist()
    with pytest.raises(InputError, match="coefficient must be one of"):
        result.plot_subjects(coefficient=several)


def test_a_notebook_that_shows_a_figure_does_not_show_it_again(result_of, monkeypatch):
    figure = result_of("plain").plot_density(1)
    assert figure._repr_mimebundle_(include=None) == {} and pyplot.fignum_exists(figure.number)
    monkeypatch.setattr(pyplot, "get_backend", lambda: "inline")
    assert figure._repr_mimebundle_() == {} and not pyplot.fignum_exists(figure.number)


def test_a_difference_has_a_plain_axis(result_of):
    ax = result_of("birth").plot_forest().axes[0]
    assert ax.get_xscale() == "linear"
    assert one(ax, "estimate").get_xdata()[0] == result_of("birth").tidy()["estimate"][1]


def test_an_infinite_ratio_is_an_arrow(result_of):
    figure = result_of("separated").plot_forest()
    limit = result_of("separated").effects["conf_high"].item()
    assert 0 < limit < 1 and texts(figure, "ratio") == [f"0 (at most {format_ratio(limit)})"]
    assert one(figure, "beyond").get_marker() == "<" and not marked(figure, "estimate")


def test_sensitivity_keeps_the_row_that_failed():
    cohorts = strand_r.simulate.multisite(16, n_sites=2, n_features=15)
    subsets = {"$cases$ alone": "group == 'case'"}
    table = strand_r.sensitivity(
        cohorts, subsets=subsets, dims=1, n_bootstrap=49, n_permutations=49
    )
    figure = report.plot_sensitivity(table)
    assert_legible(figure)
    assert texts(figure, "label") == [
        f"{row.scenario} ({row.n_subjects})" for row in table.itertuples()
    ]
    assert [x.get_xdata()[0] for x in marked(figure, "estimate")] == table["hr"].tolist()[:-1]
    assert texts(figure, "ratio")[-1] == "NA"
    assert one(figure, "all").get_xdata()[0] == table["hr"][0]
    assert "Dotted" in caption(figure) and "Dotted" not in caption(
        report.plot_sensitivity(table[1:])
    )
    for column in ("scenario", "conf_low"):
        with pytest.raises(InputError, match="needs rows from sensitivity"):
            report.plot_sensitivity(table.drop(columns=column))
    stored = report.plot_sensitivity(table.drop(columns=["conf_low", "conf_high", "p_value"]))
    assert texts(stored, "ratio")[0] == format_ratio(*table.loc[0, ["hr", "hr_low", "hr_high"]])


def test_permutation_distribution(result_of):
    result = result_of("plain")
    figure = result.plot_permutations(1)
    counts, edges, _ = one(figure, "null").get_data()
    null = rows(result.null_statistics, dim=1)["statistic"]
    assert (counts.sum(), edges[-1]) == (199, null.max())
    assert one(figure, "observed").get_xdata()[0] == result.tests["statistic"][1]
    assert not marked(result_of("unsampled").plot_permutations(), "null")


def test_power_curves_pass_through_the_sample_size(result_of):
    pilot = result_of("plain")
    figure = report.plot_power(pilot, [1.2, 1.5], 1, power=0.9, naive=True)
    assert_legible(figure)
    for position, row in enumerate(strand_r.sample_size(pilot, [1.2, 1.5], 1, 0.9).itertuples()):
        subjects, power = one(figure, f"power-{position}").get_data()
        np.testing.assert_array_equal(power, strand_r.subject_power(pilot, row.hr, 1, subjects))
        assert (one(figure, f"naive-{position}").get_ydata() >= power).all()
        needed, reached = one(figure, f"needed-{position}").get_xydata()[0]
        assert needed == row.subjects_per_group and reached >= 0.9
    with pytest.raises(InputError, match="one power"):
        report.plot_power(pilot, 1.5, 1, power=[0.8, 0.9])


def test_a_diagram_beside_its_curve():
    figure = report.plot_diagram({1: [[0, 1], [1, 3], [2, 4], [1, 5], [3, np.inf]]}, 1, time=1.5)
    assert_legible(figure)
    assert one(figure, "dead").get_xydata().tolist() == [[0, 1]]
    assert len(one(figure, "surviving").get_xdata()) == 3
    assert one(figure, "curve").get_xydata().tolist() == [[0, 1], [1, 0.75], [2, 0.25], [4, 0]]
    assert one(figure, "share").get_xydata().tolist() == [[1.5, 0.75]]
    assert "1 feature that never died" in caption(figure)
    with pytest.raises(InputError, match="no feature in H0"):
        report.plot_diagram({0: [[0, np.inf]]}, 0)
    with pytest.raises(InputError, match="time must be"):
        report.plot_diagram({0: [[0, 1]]}, 0, time=-1)


def test_the_caption_says_what_was_relabelled(result_of):
    assert "whole subjects were exchanged" in caption(result_of("plain").plot_permutations(1))
    assert "own diagrams were exchanged" in caption(result_of("paired").plot_permutations(1))


@pytest.mark.slow
def test_the_caption_stays_on_the_page_at_any_resolution(result_of):
    figure = result_of("strata").plot(standardised=True, subjects=True)
    for dpi in (80, 100, 110, 150):
        figure.set_dpi(dpi)
        figure.canvas.draw()
        assert one(figure, "caption").get_window_extent().x1 < figure.bbox.x1


@pytest.mark.parametrize("name", ["strata", "hostile", "unsampled"])
def test_the_forest_of_strata(result_of, name):
    result = result_of(name)
    figure = result.plot_stratum_forest()
    assert_legible(figure)
    assert len(texts(figure, "label")) == len(result.stratum_effects) + len(result.summary)
    assert ("Heterogeneity: adjusted p" in caption(figure)) == (name != "unsampled")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0, 0.24449, 0.24449], ["0", "0.244", "0.244"]),
        ([999.7, 2017.0, 15234.2], ["1000", "2017", "15234"]),
        ([2015.1, 2015.4], ["2015.1", "2015.4"]),
        ([1.2341e-9, 1.2349e-9, 3e12], ["1.234e-09", "1.235e-09", "3e+12"]),
    ],
)
def test_numbers_on_a_plot_can_be_told_apart(values, expected):
    assert lettering.numerals(values) == expected


@pytest.fixture(scope="module")
def awkward_fit():
    cohorts = visits().assign(time=[1, 2, 3] * 24, tiny=lambda x: x["age"] * 1e-6)
    cohorts["scan year"] = 2015 + np.arange(72) * 5 % 9 / 16
    return fit_quietly(cohorts, "`scan year` + time + tiny", cluster="child", n_permutations=0)


def test_each_value_gets_its_own_fitted_curve(awkward_fit):
    assert list(awkward_fit.predict_curves({"time": 2})) == ["dim", "at_time", "time", "survival"]
    figure = awkward_fit.plot_curves({"scan year": [2015.1, 2015.4, 2015.4], "time": 2})
    assert texts(figure, "key-1") == ["scan year = 2015.4, time = 2"] and not marked(
        figure, "key-2"
    )
    alone = awkward_fit.predict_curves({"scan year": 2015.4, "time": 2})
    np.testing.assert_allclose(one(figure, "curve-1").get_ydata()[1:], alone["survival"])
    assert len(marked(awkward_fit.plot_curves("scan year"), "curve-2")) == 1
    with pytest.raises(InputError, match="at takes one variable"):
        awkward_fit.plot_curves(["time", "tiny"])


def test_a_variable_goes_by_its_columns_name(awkward_fit):
    year, _ = awkward_fit.plot_effect(["scan year", "time"]).axes
    assert (year.get_xlabel(), year.get_ylabel()) == ("scan year", "Log HR against 2015.2")
    assert lettering.without_backticks(r"log(`a\`b\\`) / `c d`") == "log(a`b\\) / c d"


def test_ratios_by_period_that_overflow_are_explained(awkward_fit):
    shown = [text.get_text() for text in awkward_fit.plot_bands("tiny").findobj(Text)]
    assert "No finite ratio (see the notes)" in shown


POINTS = [[-40 + 9 * i, 50 - 13 * i, 5 * i] for i in range(10)]


@pytest.fixture(scope="module")
def where():
    """Only one group has the last region, so nine of the ten are tested."""
    cohorts = scans(regions=10, lost=[(i, 9) for i in range(24) if i // 2 % 2])
    return locate_quietly(cohorts, dims=[0, 3], n_permutations=99)


@pytest.mark.slow
def test_the_brain_counts_only_the_regions_that_were_tested(where):
    figure = where.plot_brain(coordinates=POINTS)
    flagged = (where.regions["p_adjusted"] <= 0.05).sum()
    titles = [f"Components (H0): {flagged} of 9 regions flagged", "Higher voids (H3)"]
    assert texts(figure, "title") == titles


@pytest.mark.slow
def test_the_brain_follows_its_axes_and_leaves_the_layout_on(where):
    figure = pyplot.figure(figsize=(7, 5), layout="constrained")
    upper, lower = figure.subfigures(2)[1].subplots(2)
    where.plot_brain(0, coordinates=POINTS, ax=upper)
    views = [ax for ax in figure.axes if ax.collections]
    where.plot(0, ax=lower)
    figure.set_size_inches(8, 9)
    figure.draw_without_rendering()
    assert not one(upper, "caption").get_window_extent().overlaps(lower.get_tightbbox())
    room = upper.bbox.padded(1)
    assert views and all(room.contains(*ax.bbox.p0) and room.contains(*ax.bbox.p1) for ax in views)


def test_the_key_tells_apart_more_networks_than_there_are_colours(where):
    swatches = marked(where.plot(0, networks=range(10)), "swatch")
    assert len({(x.get_color(), x.get_marker()) for x in swatches}) == 10


def test_equal_predictions_make_no_risk_group():
    cohorts = patients(30, images=1, size=8).rename(columns={"months": "follow up"})
    result = fit(cohorts, "Surv(`follow up`, died) ~ 1", n_permutations=0)
    assert result.to_markdown(table="risk_groups").count("All subjects") == 1
    figure = result.plot_risk_groups()
    assert_legible(figure)
    assert texts(figure, "key-0") == ["All subjects", "Lower risk"]
    assert figure.axes[0].get_xlabel() == "follow up"
