"""The report, plots, export and command of `locate`."""

from dataclasses import replace

import nibabel
import numpy as np
import pandas as pd
import pytest

from strand_r import InputError, read_cohorts
from strand_r.cli import main
from strand_r.questions.locate.plots.regions import shortened
from tests import oracle
from tests.report.drawn import marked
from tests.studies import assert_reproduced, locate_quietly, run_exports, scans

FEW = {"n_permutations": 99}
NAMES = ["<b>x</b>", "$a$", "=1+1", '"); stop("', "E", "F", "G", "H"]
POINTS = np.array([[-40 + 11 * i, 50 - 17 * i, 5 * i] for i in range(8)])


@pytest.fixture(scope="module")
def result():
    return locate_quietly(scans(names=NAMES), strata="site", **FEW)


STUDIES = {
    "names and gaps": lambda: locate_quietly(
        scans(names=NAMES, lost=[(2, 4), (5, 4), (7, 0)]), "group + age", strata="site", **FEW
    ),
    "three groups of patients": lambda: locate_quietly(
        scans(n=36, groups="abc", lost=[(2, 4)]),
        "age + group",
        term="group",
        cluster="patient",
        regions=list("xyyxzzww"),
        relative=True,
        weighting="diagram",
        **FEW,
    ),
    "pairs": lambda: locate_quietly(scans(), cluster="pair", time="death", essential="cap", **FEW),
    "signs": lambda: locate_quietly(scans(lost=[(3, 1)]), "poly(age, 2)", cluster="patient", **FEW),
    "totals on cycles": lambda: locate_quietly(
        scans(lost=[(2, 4)], locations="cycles"),
        "group + age",
        names=NAMES,
        anchor="cycle",
        aspect="total",
        cluster="patient",
        **FEW,
    ),
    "shares of counts": lambda: locate_quietly(
        scans(locations="cycles", max_filtration=0.95),
        "age",
        anchor="cycle",
        aspect="count",
        relative=True,
        **FEW,
    ),
    "three groups with equal counts": lambda: locate_quietly(
        scans(groups="abc"), "group + age", dims=0, aspect="count", **FEW
    ),
    "cut off": lambda: locate_quietly(scans(), essential="censor", max_filtration=0.85, **FEW),
    "exact": lambda: locate_quietly(scans(n=8), dims=[0, 3]),
    "nothing": lambda: locate_quietly(scans(), dims=2),
    "untested": lambda: locate_quietly(scans(), n_permutations=0),
}


CHANGED = ["score", "statistic", "p_value", "p_adjusted", "q_value", "estimate", "conf_low"]


@pytest.fixture(scope="module")
def results():
    return {name: study() for name, study in STUDIES.items()}


@pytest.fixture(scope="module")
def printed(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("regions")
    return run_exports({name: result.export_r(folder / name) for name, result in results.items()})


@pytest.fixture(scope="module")
def judged(results, result, tmp_path_factory):
    changed = {}
    for column in CHANGED:
        table = result.regions.copy()
        table.loc[table["p_value"].idxmax(), column] *= 0.95
        changed[column] = {"regions": table}
    everything = results | dict.fromkeys(CHANGED, result)
    return oracle.judged(everything, tmp_path_factory.mktemp("oracle"), changed)


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_both_scripts_and_the_oracle_reproduce_the_regions(name, printed, judged):
    assert_reproduced(printed[name])
    assert judged[name].startswith("Checked:"), judged[name]
    assert ("the regions' scores" in judged[name]) == (name != "nothing")


@pytest.mark.slow
@pytest.mark.parametrize("column", CHANGED)
def test_the_oracle_fails_on_a_changed_number(column, judged):
    assert "regions$" in judged[column] and "differs" in judged[column]


def test_the_exported_table_still_reads_as_the_cohorts(result, tmp_path):
    cohorts = read_cohorts(result.export_r(tmp_path).with_name("cohorts.csv"))
    assert list(cohorts) == ["subject", "group", "site", "diagram"]
    assert cohorts["diagram"].tolist() == result.cohorts["diagram"].tolist()


@pytest.mark.slow
def test_names_stay_text_in_the_report(result, tmp_path):
    page = result.to_html(tmp_path / "report.html").read_text()
    assert "&lt;b&gt;x&lt;/b&gt;" in page and "<b>x</b>" not in page
    assert "family-wise" in result.to_markdown() and "max-T" in result.methods


def test_the_chart_shows_the_table(result):
    ax = result.plot(0, networks=list("xyyxzzzz")).axes[0]
    own = result.regions.query("dim == 0")
    drawn = np.concatenate([line.get_xdata() for line in marked(ax, "flagged")])
    np.testing.assert_allclose(sorted(drawn), sorted(own.query("p_adjusted <= 0.05")["statistic"]))
    threshold = max(line.get_xdata()[0] for line in marked(ax, "threshold"))
    assert ((own["statistic"].abs() > threshold) == (own["p_adjusted"] <= 0.05)).all()
    assert len({line.get_color() for line in marked(ax, "rest")}) == 3
    rows = sorted(zip(ax.get_yticks(), (x.get_text() for x in ax.get_yticklabels()), strict=True))
    assert [name for _, name in rows] == [NAMES[i] for i in (0, 3, 1, 2, 4, 5, 6, 7)]


def test_a_chart_of_many_regions_names_the_leaders():
    found = locate_quietly(scans(n=60, regions=35, tight=(5, 25)), dims=0, **FEW)
    flagged = set(found.regions.query("p_adjusted <= 0.05")["region"].astype(str))
    assert {x.get_text() for x in found.plot().axes[0].texts if x.get_gid() == "leader"} == flagged
    assert flagged


def test_the_brain_marks_the_flagged_regions_where_they_are(result):
    by_name = pd.DataFrame(POINTS, NAMES, list("xyz")).iloc[::-1, ::-1]
    flagged = result.regions.query("dim == 0 and p_adjusted <= 0.05")["position"].tolist()
    for coordinates in (POINTS, by_name, by_name.reset_index(names="Region")):
        from_above = result.plot_brain(0, coordinates=coordinates).axes[-1]
        drawn = from_above.collections[-1].get_offsets().tolist()
        assert sorted(drawn) == POINTS[flagged, :2].tolist()
    with pytest.raises(InputError, match="MNI millimetres"):
        result.plot_brain(coordinates=POINTS + 100)
    with pytest.raises(InputError, match="has 7 entries for 8 regions"):
        result.plot_brain(coordinates=POINTS[1:])


def test_a_report_holds_the_brain_by_either_threshold(result):
    assert "glass brain" not in str([getattr(x, "heading", "") for x in result.sections()])
    loose = replace(result, regions=result.regions.assign(q_value=result.regions["p_value"] / 15))
    marks = {}
    for show, column in (("flagged", "p_adjusted"), ("fdr", "q_value")):
        sections = loose.with_brain(coordinates=POINTS, show=show).sections()
        [brain] = [x for x in sections if "glass brain" in getattr(x, "heading", "")]
        marks[show] = sorted(brain.panels[0].draw().axes[-1].collections[-1].get_offsets().tolist())
        passing = loose.regions.query(f"dim == 0 and {column} <= 0.05")["position"].tolist()
        assert marks[show] == POINTS[passing, :2].tolist()
    assert len(marks["fdr"]) > len(marks["flagged"])


def test_long_names_keep_their_hemisphere_and_stay_apart():
    schaefer = [f"7Networks_{side}_Default_pCunPCC_{i}" for side in ("LH", "RH") for i in (1, 2)]
    assert shortened(schaefer) == [name.removeprefix("7Networks_") for name in schaefer]
    gyri = [
        f"Superior Temporal Gyrus, {side}, posterior division, part 1" for side in ("Left", "Right")
    ]
    short = shortened([*gyri, "Insula"])
    assert "Left" in short[0] and "Right" in short[1] and max(map(len, short)) < len(gyri[0])
    alike = [f"{'a' * 30} {middle} {'z' * 30}" for middle in "12"]
    assert shortened([*alike, "b"])[:2] == alike


def test_an_atlas_is_painted_with_signs(result):
    labels = np.zeros((12, 12, 12), np.int16)
    labels[np.arange(2, 10), 5, 5] = 10 * np.arange(1, 9)
    atlas = nibabel.Nifti1Image(labels, np.diag([4, 4, 4, 1]))
    painted = result.plot_brain(0, atlas=atlas, show="all").axes[-1].images[0].get_array()
    expected = result.regions.query("dim == 0")["statistic"]
    assert expected.min() < 0 < expected.max()
    np.testing.assert_allclose(painted.compressed(), expected, 1e-6)


def test_the_command_writes_the_report(tmp_path, capsys):
    rng = np.random.default_rng(0)
    for i in range(12):
        pd.DataFrame(rng.normal(size=(40, 4)), columns=list("ABCD")).to_csv(
            tmp_path / f"{i}.csv", index=False
        )
    manifest = {
        "subject": range(12),
        "group": list("ab") * 6,
        "file": [f"{i}.csv" for i in range(12)],
    }
    pd.DataFrame(manifest).to_csv(tmp_path / "subjects.csv", index=False)
    (tmp_path / "lobes.csv").write_text("lobe;Region\nfront;A\nback;C\nfront;B\nside;D\n")
    flags = ["--kind", "timeseries", "--regions", tmp_path / "lobes.csv", "--out", tmp_path / "out"]
    assert main(list(map(str, ["locate", tmp_path / "subjects.csv", *flags]))) == 0
    assert "3, summed from 4" in capsys.readouterr().out
    regions = pd.read_csv(tmp_path / "out" / "regions.csv")
    assert regions["region"][:3].tolist() == ["front", "back", "side"]
    assert (tmp_path / "out" / "report.html").exists()


def test_the_command_locates_cell_types(tmp_path, capsys):
    rng, image = np.random.default_rng(0), np.repeat(range(12), 30)
    cells = pd.DataFrame(rng.uniform(size=(360, 2)), columns=["x", "y"])
    cells = cells.assign(image=image, group=image % 2, type=rng.choice(["T", "B", "tumour"], 360))
    cells.to_csv(tmp_path / "cells.csv", index=False)
    flags = ["--sample", "image", "--coordinates", "x,y", "--cell-type", "type"]
    assert main(["locate", str(tmp_path / "cells.csv"), *flags]) == 0
    assert "tumour" in capsys.readouterr().out


def test_a_map_holds_each_regions_statistic_in_its_voxels(result, tmp_path):
    labels = np.zeros((9, 2, 2), np.int16)
    labels[1:, 0, 0] = 10 * np.arange(1, 9)
    atlas = nibabel.Nifti1Image(labels, np.diag([-4, 4, 4, 1]))
    image = nibabel.load(result.to_nifti(tmp_path / "map.nii.gz", atlas, dims=0))
    expected = result.regions.query("dim == 0").sort_values("position")["statistic"]
    np.testing.assert_allclose(image.get_fdata()[:, 0, 0], [0, *expected], rtol=1e-6)
    np.testing.assert_array_equal(image.affine, atlas.affine)
    assert nibabel.load(result.to_nifti(tmp_path / "both.nii", atlas)).shape == (9, 2, 2, 2)


def test_networks_on_the_brain_have_a_colour_and_a_name_each():
    networks = [{"x": "$x^$", "y": "_y"}.get(name, name) for name in "xyyxzzww"]
    where = locate_quietly(scans(), regions=networks, **FEW)
    figure = where.plot_brain(0, coordinates=POINTS, show="all")
    figure.draw_without_rendering()
    names = [text.get_text().split()[0] for text in figure.axes[0].texts if "key" in text.get_gid()]
    key = dict(zip(names, (x.get_color() for x in marked(figure, "swatch")), strict=True))
    marks = figure.axes[-1].collections[-1]
    drawn = dict(zip(marks.get_offsets()[:, 0], map(tuple, marks.get_facecolors()), strict=True))
    assert len(set(key.values())) == 4
    assert [drawn[x] for x in POINTS[:, 0]] == [key[name] for name in networks]
