"""What `plot` draws, against the result's tables and against R."""

import io
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import strand_r
from strand_r import InputError
from strand_r.report.numbers import format_p, format_ratio
from tests.report.drawn import band_at, caption, marked, one, rows, step_at, texts


def key_of(parent):
    return texts(parent, "key-0") + texts(parent, "key-1")


def each_group(result, figure):
    for dim, ax in zip(result.logrank["dim"], figure.axes, strict=True):
        for position, group in enumerate(result.design.levels["group"]):
            yield ax, position, {"dim": dim, "group": group}


def test_curves_and_medians_are_those_of_the_tables(any_result):
    for ax, position, key in each_group(any_result, any_result.plot()):
        curve = rows(any_result.curves, **key)
        line = one(ax, f"curve-{position}")
        if curve.empty:
            assert len(line.get_xdata()) == 0
            continue
        assert line.get_drawstyle() == "steps-post"
        assert line.get_ydata()[0] == 1
        assert line.get_xdata()[-1] == curve["time"].iloc[-1]
        np.testing.assert_array_equal(
            line.get_ydata()[1:], curve.set_index("time")["survival"][line.get_xdata()[1:]]
        )
        np.testing.assert_allclose(step_at(line, curve["time"]), curve["survival"], atol=1 / 400)
        median = rows(any_result.groups, **key)["median"].dropna().tolist()
        assert [line.get_xdata()[0] for line in marked(ax, f"median-{position}")] == median


@pytest.mark.parametrize("name", ["plain", "censored", "weighted", "eight", "tiny"])
def test_counts_at_risk_stand_under_their_ticks(result_of, name):
    result = result_of(name)
    figure = result.plot()
    figure.draw_without_rendering()
    for ax, position, key in each_group(result, figure):
        curve = rows(result.curves, **key)
        counts = marked(ax, f"at-risk-{position}")
        assert len(counts) >= 3
        for tick, count in zip(ax.get_xticks(), counts, strict=True):
            later = curve["n_risk"][curve["time"] >= tick]
            expected = later.iloc[0] if len(later) else 0
            assert int(count.get_text()) == pytest.approx(expected, abs=0.5001)
            centre = count.get_window_extent().intervalx.mean()
            assert centre == pytest.approx(ax.transData.transform((tick, 0))[0], abs=1)


def test_counts_at_risk_include_deaths_tied_with_the_tick(result_of):
    result = result_of("tied")
    ax = result.plot(xlim=(0, 0.6)).axes[0]
    expected = rows(result.curves, group="control")["n_risk"].iloc[[0, 0, 1, 2, 3, 4, 5]]
    np.testing.assert_allclose(ax.get_xticks(), np.arange(7) / 10)
    assert texts(ax, "at-risk-0") == [f"{n:.0f}" for n in expected]


def test_counts_at_risk_with_late_entry_are_survsplits(result_of, tmp_path):
    result = result_of("death")
    ax = result.plot(1).axes[0]
    features = rows(result.features, dim=1)
    features[features["diagram"] <= 12].to_csv(tmp_path / "control.csv")
    ticks = ", ".join(map(str, ax.get_xticks()))
    script = f"""library(survival)
        pieces <- survSplit(Surv(start, time, event) ~ 1, read.csv("control.csv"), cut = c({ticks}))
        cat(sapply(c({ticks}), function(t) sum(pieces$time == t)))"""
    run = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, check=True)
    assert texts(ax, "at-risk-0") == run.stdout.decode().split()


@pytest.mark.parametrize(
    ("options", "table", "words"),
    [
        ({}, "curve_bands", "Bands: subject-level, pointwise 95%"),
        ({"band": "greenwood"}, "curves", "Bands: Greenwood's"),
        ({"standardised": True}, "standardised", "standardised over site"),
    ],
)
def test_each_band_comes_from_its_table_and_is_named(result_of, options, table, words):
    result = result_of("strata")
    figure = result.plot(**options)
    assert words in caption(figure)
    assert ("pooled over site" in caption(figure)) == (table != "standardised")
    for ax, position, key in each_group(result, figure):
        own = rows(getattr(result, table), **key).query("0 < survival < 1")[:-1]
        line = one(ax, f"curve-{position}")
        if table == "curves":
            own = own[own["time"].isin(line.get_xdata())]
        assert len(own) > 50
        drawn = band_at(one(ax, f"band-{position}"), own["time"])
        np.testing.assert_allclose(drawn, own[["lower", "upper"]], atol=1e-9)
        np.testing.assert_allclose(step_at(line, own["time"]), own["survival"], atol=1 / 400)


def test_a_missing_band_is_explained(result_of):
    figure = result_of("lone").plot()
    assert not marked(figure, "band-0")
    assert "No subject-level bands" in caption(figure)
    assert "no bootstrap" in caption(result_of("unsampled").plot(standardised=True))
    assert not marked(result_of("plain").plot(band=None), "band-0")


def test_censoring_marks_lie_at_censored_times(result_of):
    result = result_of("censored")
    figure = result.plot()
    assert "+: censored" in caption(figure)
    for ax, position, key in each_group(result, figure):
        censored = rows(result.curves, **key).query("n_censor > 0")[["time", "survival"]]
        marks = set(map(tuple, one(ax, f"censored-{position}").get_xydata()))
        assert marks <= set(map(tuple, censored.to_numpy()))
        assert len(marks) >= min(len(censored), 30)
    assert not marked(result_of("plain").plot(), "censored-0")


@pytest.mark.parametrize("name", ["plain", "eight"])
def test_the_key_gives_each_ratio_and_subject_level_p(result_of, name):
    result = result_of(name)
    ax = result.plot(1).axes[0]
    pairs = rows(result.primary_effects, dim=1, reference=result.design.levels["group"][0])
    for position, pair in enumerate(pairs.itertuples(), start=1):
        assert texts(ax, f"key-{position}") == [pair.group]
        assert texts(ax, f"figure-{position}") == [
            format_ratio(pair.hr, pair.conf_low, pair.conf_high),
            format_p(pair.p_adjusted),
        ]


def test_subjects_own_curves(result_of):
    result = result_of("plain")
    paths = [x.get_path() for x in marked(result.plot(1, subjects=True), "subjects-1")]
    curves = rows(result.diagram_curves, dim=1, group="case").groupby("diagram")
    assert len(paths) == 12
    for path, (_, curve) in zip(paths, curves, strict=True):
        np.testing.assert_array_equal(path.vertices[2::2], curve[["time", "survival"]])


def test_a_panel_for_each_stratum(result_of):
    result = result_of("strata")
    figure = result.plot_strata(1)
    for stratum, ax in zip(result.design.levels["stratum"], figure.axes, strict=True):
        sizes = rows(result.strata, dim=1, stratum=stratum)["n_subjects"].tolist()
        assert texts(ax, "title") == [stratum]
        assert key_of(ax) == [f"control (n = {sizes[0]})", f"case (n = {sizes[1]})"]
        curve = rows(result.stratum_curves, dim=1, stratum=stratum, group="case")
        np.testing.assert_array_equal(step_at(one(ax, "curve-1"), curve["time"]), curve["survival"])
    assert len(result.plot_strata(1, strata="site 2").axes) == 1


def test_strata_of_one_group_are_drawn_only_on_request(result_of):
    result = result_of("lopsided")
    figure = result.plot_strata(1)
    assert texts(figure, "title") == ["north", "south"]
    assert key_of(figure) == ["control (n = 4)"] * 2 + ["case (n = 4)"] * 2
    assert "Not drawn: 2 levels with only one group" in caption(figure)
    assert key_of(result.plot_strata(1, strata="east")) == ["control (n = 6)", "case (n = 0)"]


def test_standardised_curves_show_only_the_strata_that_they_use(result_of, cohorts_of):
    cohorts = cohorts_of("lopsided").query("site in ['north', 'south'] and group == 'case'")
    figure = result_of("lopsided").plot(standardised=True, subjects=True)
    assert len(marked(figure, "subjects-1")) == len(cohorts) == 8
    assert texts(figure, "at-risk-1")[0] == str(sum(len(d[1]) for d in cohorts["diagram"]))


def test_groups_differ_in_colour_and_in_dashes(result_of):
    figure = result_of("eight").plot()
    lines = [one(figure, f"curve-{position}") for position in range(8)]
    assert len({line.get_color() for line in lines}) == 8
    assert len({str(line._unscaled_dash_pattern) for line in lines}) == 8


@pytest.mark.slow
def test_a_million_features_give_a_small_file(result_of):
    # R is slow over so many, so a small result's tables are stretched instead.
    result, n = result_of("censored"), 500_000
    time = np.sort(np.random.default_rng(0).exponential(0.1, n))
    survival = 1 - np.arange(1, n + 1) / n
    curve = pd.DataFrame({"dim": 1, "time": time, "survival": survival, "n_censor": 1})
    curve = curve.assign(lower=0.9 * survival, upper=survival**0.9, cumhaz=10 * time)
    features = pd.DataFrame({"dim": 1, "time": time, "birth": 0.0, "event": 1, "weight": 1.0})
    residuals = features.assign(term="group=case", residual=np.resize([-2, 2], n))
    large = strand_r.Comparison(
        **vars(result)
        | {
            "curves": pd.concat([curve.assign(group=group) for group in ("control", "case")]),
            "features": pd.concat([features.assign(diagram=diagram) for diagram in (1, 24)]),
            "schoenfeld": pd.concat([residuals] * 2, ignore_index=True),
        }
    )
    figures = [
        large.plot(1),
        large.plot(1, band="greenwood"),
        large.plot_cumulative_hazard(1),
        large.plot_loglog(1),
        large.plot_density(1),
        large.plot_schoenfeld(1, residuals="single"),
    ]
    for figure in figures:
        figure.savefig(file := io.BytesIO(), format="svg")
        assert file.tell() < 400_000
    drawn = step_at(one(figures[0], "curve-0"), time)
    np.testing.assert_allclose(drawn, survival, atol=1 / 400)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: r.plot(5), r"dims must be among \[0, 1\]"),
        (lambda r: r.plot([]), "dims must be among"),
        (lambda r: r.plot(band="bootstrap"), "band must be one of 'subject', 'greenwood', None"),
        (lambda r: r.plot(band="greenwood", standardised=True), "no Greenwood band"),
        (lambda r: r.plot(xlim=(1, 0)), "xlim must be two finite numbers"),
        (lambda r: r.plot(xlim=3), "xlim must be two finite numbers"),
        (lambda r: r.plot(columns=0), "columns must be a whole number"),
        (lambda r: r.plot(ax=pyplot.gca()), "this figure has 2"),
        (lambda r: r.plot(ax=pyplot.subplots(2)[1]), "one matplotlib Axes"),
        (lambda r: r.plot_strata(1), "no strata"),
        (lambda r: r.plot_difference(groups="control"), r"groups must be among \['case'\]"),
        (lambda r: r.plot_density(of="life"), "of must be"),
    ],
)
def test_bad_options_are_named(result_of, draw, message):
    with pytest.raises(InputError, match=message):
        draw(result_of("plain"))
