"""Two kinds of cell, from a table or a manifest to a stored study and an analysis."""

import subprocess

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r import InputError, StrandWarning, read_cells, read_cohorts
from strand_r.cli import main
from strand_r.report import plot_features
from tests.diagrams.shapes import assert_pairs, circle
from tests.report.drawn import caption, marked, texts

SIZES = ["n_first", "n_second", "n_out_of_reach"]
TYPES = ["tumour", "CD4", "tumour", "CD8+", "tumour", "CD8+", "CD8+"]


def hexagon(image, side):
    """Tumour and T cells alternate round it, and one more T cell lies far away."""
    cells = pd.DataFrame(np.vstack([circle(6, side), [99, 0]]), columns=["x", "y"])
    return cells.assign(image=image, type=TYPES)


CELLS = pd.concat([hexagon("a", 1), hexagon("b", 2)], ignore_index=True)
ROLES = {"sample": "image", "coordinates": ["x", "y"], "cell_type": "type"}
PAIR = ("tumour", ["CD8+", "CD4"])


def read(cells=CELLS, **options):
    return read_cells(cells, **ROLES | {"pair": PAIR, "max_filtration": 3} | options)


def test_a_table_of_cells_gives_diagrams_with_both_counts_and_those_out_of_reach():
    cohorts = read(locations=True)
    assert list(cohorts) == ["subject", "image", "pair", "n_cells", *SIZES, "diagram"]
    assert cohorts[["n_cells", *SIZES]].to_numpy().tolist() == [[7, 3, 4, 1]] * 2
    small, large = cohorts["diagram"]
    assert_pairs(small[1], [[1, 2]])
    assert_pairs(large[1], [[2, np.inf]])
    assert {small.part, *cohorts["pair"]} == {"tumour with CD4, CD8+"}
    rows = large.where.regions.positions()
    assert sorted(rows) == list(range(7, 14)) and large.regions == tuple(CELLS["type"][rows])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pair": ("tumor", "CD4")}, r"pair asks for 'tumor'.*CD4, CD8\+, tumour"),
        ({"select": "CD4"}, "Leave out select"),
        ({"cell_type": None}, "need cell_type"),
        ({"filtration": "alpha"}, "dowker"),
        ({"cells": CELLS.assign(pair=1)}, "Rename"),
    ],
)
def test_slips_are_named(options, words):
    with pytest.raises(InputError, match=words):
        read(**options)


def test_a_sample_that_lacks_a_kind_stays_empty_unless_min_cells_leaves_it_out():
    cells = CELLS.query("image == 'a' or type == 'tumour'")
    with pytest.warns(StrandWarning) as caught:
        cohorts = read(cells)
    assert any("lack one of the two kinds" in str(w.message) for w in caught)
    assert len(cohorts["diagram"][1][0]) == 0 and cohorts.loc[1, SIZES].tolist() == [3, 0, 3]
    assert any("sample b (no CD4, CD8+ points)" in note for note in cohorts.attrs["notes"])
    with pytest.warns(StrandWarning, match="fewer than 1 cells of a kind"):
        assert read(cells, min_cells=1)["subject"].tolist() == ["a"]


@pytest.mark.parametrize("locations", [False, True])
def test_stored_diagrams_keep_the_counts_and_the_kinds(tmp_path, locations):
    cohorts = read(locations=locations)
    diagram = cohorts["diagram"][0]
    strand_r.write_cohorts(cohorts, tmp_path / "long.csv")
    assert set(pd.read_csv(tmp_path / "long.csv")["strand_format"]) == {5}
    again = read_cohorts(tmp_path / "long.csv")
    pd.testing.assert_frame_equal(again, cohorts)
    found = [again["diagram"][0]]
    for name in ("one.csv", "one.npz"):
        strand_r.write_diagram(diagram, tmp_path / name)
        found.append(strand_r.read_diagram(tmp_path / name))
    for stored in found:
        assert (stored, stored.part) == (diagram, diagram.part)
        assert stored.sizes == dict(zip(SIZES, [3, 4, 1], strict=True))
        if locations:
            pd.testing.assert_frame_equal(stored.locations(1), diagram.locations(1))


def test_the_command_reads_cells_and_manifests(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CELLS.to_csv("cells.csv", index=False)
    for image, cells in CELLS.groupby("image"):
        cells.drop(columns="image").to_csv(f"{image}.csv", index=False)
    (tmp_path / "subjects.csv").write_text("file\na.csv\nb.csv\n")
    for source in (
        "cells.csv --sample image --coordinates x,y --cell-type type",
        "subjects.csv --kind pair --labels type",
    ):
        command = f"diagrams {source} --pair tumour;CD4,CD8+ --max-filtration 3 --out long.csv"
        assert not main(command.split())
        for found, expected in zip(
            read_cohorts("long.csv")["diagram"], read()["diagram"], strict=True
        ):
            assert (found, found.part, found.sizes) == (expected, expected.part, expected.sizes)
    command = "diagrams subjects.csv --kind pair --labels type --pair tumour,CD4 --out long.csv"
    assert not main(command.split())
    assert read_cohorts("long.csv")["diagram"][0].part == "tumour with CD4"
    with pytest.raises(InputError, match=r"second kind.*no CD8 points.*CD4, CD8\+, tumour"):
        read_cohorts("subjects.csv", "pair", labels="type", pair=("tumour", "CD8"))
    with pytest.raises(InputError, match="labels="):
        read_cohorts("subjects.csv", "pair")


def test_the_picture_has_both_kinds():
    cells = hexagon("a", 1).drop(columns="image")
    figure = plot_features(cells, "pair", labels="type", pair=PAIR, max_filtration=3)
    for gid, rows in (("first", [0, 2, 4]), ("second", [1, 3, 5, 6])):
        [drawn] = marked(figure, gid)
        np.testing.assert_array_equal(drawn.get_xydata(), cells.loc[rows, ["x", "y"]])
    assert texts(figure, "key-0") + texts(figure, "key-1") == ["tumour (3)", "CD4, CD8+ (4)"]
    [death] = marked(figure, "death")
    assert np.linalg.norm(np.diff(death.get_xydata(), axis=0)) == pytest.approx(2)
    assert "1 point" in caption(figure)


@pytest.fixture(scope="module")
def study():
    """Cases have more of both kinds, and nothing else."""
    rng, frames = np.random.default_rng(0), []
    for image in range(16):
        counts = rng.poisson(40 + 25 * (image % 2), 3)
        cells = pd.DataFrame(rng.random((counts.sum(), 2)), columns=["x", "y"])
        types = np.repeat(["tumour", "CD4", "CD8+"], counts)
        frames.append(cells.assign(image=image, type=types, group=["control", "case"][image % 2]))
    return pd.concat(frames)


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_an_analysis_sees_both_counts_and_censors_at_the_cut_off(study, tmp_path):
    cohorts = read(study, max_filtration=0.12).drop(columns=SIZES)
    options = {"essential": "censor", "n_permutations": 19, "dims": 0}
    result = strand_r.compare(cohorts, **options)
    unequal = result.checks.query("check == 'unequal_sizes'")["message"]
    assert (
        len(unequal) == 2
        and unequal.str.contains('["log(n_first)", "log(n_second)"]', regex=False).all()
    )
    n_far = sum(diagram.sizes["n_out_of_reach"] for diagram in cohorts["diagram"])
    [reach] = result.checks.query("check == 'out_of_reach'")["message"]
    assert f"{n_far:,} of {len(study):,} points" in reach
    alive = [np.isinf(diagram[0][:, 1]).sum() for diagram in cohorts["diagram"]]
    assert result.diagrams["n_essential"].tolist() == alive and min(alive) > 0
    assert result.diagrams["n_features"].tolist() == [len(d[0]) for d in cohorts["diagram"]]

    adjusted = strand_r.compare(cohorts, adjust=["log(n_first)", "log(n_second)"], **options)
    assert "unequal_sizes" not in set(adjusted.checks["check"])
    adjusted.export_r(tmp_path)  # The script stops unless it gets the same numbers.
    subprocess.run(["Rscript", "analysis.R"], cwd=tmp_path, check=True, capture_output=True)


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_several_pairs_are_analysed_apart(study):
    cohorts = read(study, split=True, max_filtration=0.2)
    alone = read(study, pair=("tumour", "CD4"), max_filtration=0.2)
    assert cohorts.query("pair == 'tumour with CD4'")["diagram"].tolist() == list(alone["diagram"])
    with pytest.raises(InputError, match='by="pair"'):
        strand_r.compare(cohorts)
    result = strand_r.compare(cohorts, by="pair", dims=0, n_permutations=19)
    assert result.tidy()["by"].tolist() == ["tumour with CD4", "tumour with CD8+"]
