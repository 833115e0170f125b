import argparse
import io
import sys

import numpy as np
import pytest

from strand_r import compute_diagrams, read_cohorts
from strand_r.cli import main
from strand_r.cli._inputs import add_input_arguments, load_cohorts

SERIES = np.random.default_rng(0).normal(size=(4, 20, 12))


@pytest.fixture
def manifest(tmp_path):
    for number, series in enumerate(SERIES):
        np.savetxt(tmp_path / f"{number}.csv", series, delimiter=",")
    rows = (f"0{n},{group},{n}.csv\n" for n, group in enumerate(["=1+1", "=1+1", "b", "b"]))
    (tmp_path / "subjects.csv").write_text("subject,group,file\n" + "".join(rows))
    return tmp_path / "subjects.csv"


def diagrams(manifest, out, *flags):
    return main(["diagrams", str(manifest), "--kind", "timeseries", "--out", str(out), *flags])


def test_output_in_a_code_page_that_lacks_a_letter(manifest, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), "cp1252"))
    assert diagrams(manifest, manifest.with_name("A\u03b2.csv")) == 0
    sys.stdout.flush()
    assert rb"A\u03b2.csv" in printed.getvalue()


def test_an_output_that_cannot_be_written_is_found_before_any_file_is_read(manifest, capsys):
    manifest.with_name("0.csv").unlink()
    assert diagrams(manifest, manifest / "out.csv") == 1
    assert "cannot be written" in capsys.readouterr().err


def test_lists_of_labels_and_of_voxel_sizes():
    add_input_arguments(parser := argparse.ArgumentParser())
    found = parser.parse_args(["m.csv", "--inside", "1,4-6,0xff", "--voxel-size", "dy,dx"])
    assert (found.input_inside, found.input_voxel_size) == ([1, 4, 5, 6, 255], ["dy", "dx"])


def test_the_table_reads_back_as_the_cohorts(manifest, capsys):
    out = manifest.parent / "new" / "features.csv"
    flags = ["--columns", "0:10", "--correlation-distance", "1-|r|", "--max-filtration", "0.9"]
    assert diagrams(manifest, out, *flags) == 0
    printed = capsys.readouterr()
    assert "4 diagrams" in printed.out and "40 in H0" in printed.out
    assert printed.err == ""
    assert "'=1+1" in out.read_text()
    cohorts = read_cohorts(out)
    assert list(cohorts["subject"]) == ["00", "01", "02", "03"]
    assert list(cohorts["group"]) == ["=1+1", "=1+1", "b", "b"]
    assert list(cohorts["diagram"]) == compute_diagrams(
        SERIES[:, :, :10], "timeseries", correlation_distance="1-|r|", max_filtration=0.9
    )


@pytest.mark.parametrize(("text", "count"), [("0:9", 9), (":9", 9), ("0-9", 10), ("0,2,4-6", 5)])
def test_ways_to_write_columns(manifest, text, count):
    parser = argparse.ArgumentParser()
    add_input_arguments(parser)
    arguments = parser.parse_args([str(manifest), "--kind", "timeseries", "--columns", text])
    assert len(load_cohorts(arguments)["diagram"][0][0]) == count


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("subjects.csv", "subjects.csv. Choose"),
        ("1.csv", "1.csv. Choose"),
        ("out.xlsx", "must end in"),
    ],
)
def test_inputs_are_never_overwritten(manifest, capsys, out, message):
    before = {file: file.read_bytes() for file in manifest.parent.iterdir()}
    assert diagrams(manifest, manifest.parent / out) == 2
    assert message in capsys.readouterr().err
    assert {file: file.read_bytes() for file in manifest.parent.iterdir()} == before


def test_missing_files_are_listed_and_nothing_is_written(manifest, capsys):
    for name in ("0.csv", "3.csv"):
        (manifest.parent / name).unlink()
    assert diagrams(manifest, manifest.parent / "out.csv") == 2
    assert "subject 00 (0.csv), subject 03 (3.csv): there is no" in capsys.readouterr().err
    assert not (manifest.parent / "out.csv").exists()


def test_points_read_as_diagrams_suggest_the_kind(manifest, capsys):
    for number, series in enumerate(SERIES):
        np.savetxt(manifest.with_name(f"{number}.csv"), series[:, :2], delimiter=",")
    assert main(["diagrams", str(manifest), "--out", str(manifest.with_name("out.csv"))]) == 2
    assert "If the rows are points" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flag", "extended"), [("--extended", True), ("--extended-parts", "parts")]
)
def test_extended_persistence_of_graphs(tmp_path, flag, extended):
    edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4)]
    np.savetxt(tmp_path / "a.csv", edges, fmt="%d", delimiter=",")
    manifest, out = tmp_path / "subjects.csv", tmp_path / "out.csv"
    manifest.write_text("subject,group,file\na,x,a.csv\n")
    assert main(["diagrams", str(manifest), "--kind", "graph", flag, "--out", str(out)]) == 0
    expected = compute_diagrams([np.array(edges)], "graph", extended=extended)
    assert list(read_cohorts(out)["diagram"]) == expected


@pytest.mark.parametrize("command", ["diagrams", "vectorize"])
def test_a_command_replaces_its_own_table_and_no_other(manifest, command):
    out = manifest.with_name("out.csv")
    arguments = [command, str(manifest), "--kind", "timeseries", "--out", str(out)]
    assert [main(arguments), main(arguments)] == [0, 0]
    out.write_text("subject,outcome\n")
    assert (main(arguments), out.read_text()) == (2, "subject,outcome\n")
