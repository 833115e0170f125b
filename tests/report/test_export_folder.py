"""An export is whole or absent, and never replaces a file of the user's."""

import errno
import json
import os
import sys
import tarfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from subprocess import PIPE, Popen

import pandas as pd
import pytest

import strand_r
from strand_r.cli import main
from strand_r.report import export_folder, r_export
from strand_r.report.r_export import exported
from tests.studies import (
    NO_RESAMPLING,
    ROOT,
    assert_reproduced,
    fit_quietly,
    long_study,
    quietly,
    run,
    visits,
)


@pytest.fixture(scope="module")
def result():
    return quietly(long_study(n=8), **NO_RESAMPLING)


def contents(folder):
    """Hidden files and empty folders too."""
    paths = folder.rglob("*")
    return {x.relative_to(folder).as_posix(): x.is_file() and x.read_bytes() for x in paths}


def write(folder, text, names=("analysis.R", "a.csv", "b.csv", "level_1/a.csv")):
    with export_folder.writing(folder, "compare") as draft:
        for name in names:
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_tables_that_are_not_ascii_open_in_excel_and_in_r(locale, tmp_path):
    study = long_study(n=8)
    study["group"] = study["group"].astype(str) + "é"
    quietly(study, **NO_RESAMPLING).export_r(tmp_path)
    for name in ("cohorts.csv", "effects.csv"):
        assert (tmp_path / name).read_bytes().startswith(b"\xef\xbb\xbf")
    (tmp_path / "r_scripts" / "R" / "._control.R").write_bytes(b"\0\5\26\7")  # As macOS leaves.
    assert_reproduced(run("Rscript", "analysis.R", cwd=tmp_path, LC_ALL=locale).stdout)


def test_an_export_replaces_an_export_but_never_the_users_files(result, tmp_path):
    result.export_r(tmp_path / "again")
    result.export_r(tmp_path / "again")
    (tmp_path / "groups.csv").write_text("mine")
    with pytest.raises(strand_r.InputError, match=r"groups\.csv"):
        result.export_r(tmp_path)
    assert (tmp_path / "groups.csv").read_text() == "mine"


def test_a_folder_of_the_users_is_not_filled(result, tmp_path):
    (tmp_path / "r_scripts").mkdir()
    with pytest.raises(strand_r.InputError, match="already holds r_scripts,"):
        result.export_r(tmp_path)
    assert list(contents(tmp_path)) == ["r_scripts"]


def test_the_exports_of_two_questions_are_not_mixed(result, tmp_path):
    result.export_r(tmp_path)
    with pytest.raises(strand_r.InputError, match="another kind of result"):
        fit_quietly(long_study(), "age", n_permutations=0).export_r(tmp_path)


def test_only_the_files_that_an_export_writes_stand_in_its_way(result, tmp_path):
    (tmp_path / "notes.csv").write_text("mine")
    result.export_r(tmp_path)
    assert (tmp_path / "notes.csv").read_text() == "mine"
    assert {path.name for path in tmp_path.iterdir()} == {
        "notes.csv",
        "export.json",
        *exported(strand_r.Comparison),
    }


@pytest.mark.parametrize("name", ["analysis.R", "summary.csv", "r_scripts/R/engine_cox.R"])
def test_an_edited_file_is_set_aside_with_a_warning(name, result, tmp_path):
    result.export_r(tmp_path)
    edited = (tmp_path / name).read_text() + "plot(analysis$H0$survfit)\n"
    (tmp_path / name).write_text(edited)
    with pytest.warns(strand_r.StrandWarning, match=f"Moved {name} to .*earlier_1"):
        result.export_r(tmp_path)
    assert (tmp_path / "earlier_1" / name).read_text() == edited != (tmp_path / name).read_text()
    result.export_r(tmp_path)
    assert not (tmp_path / "earlier_2").exists()


def test_the_command_replaces_its_own_report_but_not_the_users(tmp_path, capsys):
    strand_r.write_cohorts(visits(6), tmp_path / "long.csv")
    command = ["regress", f"{tmp_path}/long.csv", "age", "--n-permutations", "0", "--out"]
    report = fit_quietly(visits(6), "age", n_permutations=0).export_r(tmp_path / "out")
    report = report.with_name("report.html")
    report.write_text("mine")
    assert main([*command, str(report.parent)]) == 2
    assert "report.html, which no export wrote" in capsys.readouterr().err
    assert report.read_text() == "mine"
    report.unlink()
    assert main([*command, str(report.parent)]) == main([*command, str(report.parent)]) == 0
    assert not (report.parent / "earlier_1").exists()


def test_a_folder_that_cannot_be_written_is_found_before_the_work(tmp_path, capsys):
    (tmp_path / "file").write_text("")
    assert main(["compare", "absent.csv", "--out", str(tmp_path / "file" / "out")]) == 2
    assert "cannot write to" in capsys.readouterr().err


def test_a_folder_that_denies_writing_gets_one_attempt(result, tmp_path, monkeypatch):
    attempts = []

    def denied(path, *_, **__):
        attempts.append(path)
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("os.open", denied)
    with pytest.raises(strand_r.InputError, match=r"cannot write to .*Permission denied"):
        result.export_r(tmp_path)
    assert len(attempts) == 1


def by_atlas(names):
    cohorts = pd.concat(long_study(n=8).assign(atlas=name) for name in names)
    return quietly(cohorts, by="atlas", **NO_RESAMPLING)


def test_no_level_or_report_of_an_earlier_export_stays(tmp_path):
    later = by_atlas("yz")
    with export_folder.writing(tmp_path / "used", later._export.question) as draft:
        by_atlas("xyz")._write_export(draft)
        (draft / "report.html").write_text("of three levels")
    (tmp_path / "used" / "level_2" / "mine.txt").write_text("mine")
    used, fresh = (contents(later.export_r(tmp_path / x).parent) for x in ("used", "fresh"))
    assert used.keys() == fresh.keys() | {"level_2/mine.txt"}


def test_the_levels_of_format_3_had_their_own_manifests_and_go_too(tmp_path):
    with tarfile.open(ROOT / "tests" / "released" / "export_by_v3.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    used = tmp_path / "export_by_v3"
    (used / "level_3" / "summary.csv").write_text("edited")
    with pytest.warns(strand_r.StrandWarning, match="Moved level_3/summary.csv to"):
        by_atlas("yz").export_r(used)
    aside = {"earlier_1", "earlier_1/level_3", "earlier_1/level_3/summary.csv"}
    fresh = by_atlas("yz").export_r(tmp_path / "fresh").parent
    assert contents(used).keys() == contents(fresh).keys() | aside


@pytest.mark.parametrize("locked", ["analysis.R", "b.csv", "level_1/a.csv", "export.json"])
def test_a_file_that_is_open_in_excel_leaves_the_old_export_whole(locked, tmp_path, monkeypatch):
    write(tmp_path, "old")
    (tmp_path / "a.csv").write_text("edited")
    before, rename = contents(tmp_path), os.rename

    def as_on_windows(source, target):
        if tmp_path / locked in (source, target):
            raise PermissionError(errno.EACCES, "It is being used by another process")
        return rename(source, target)

    monkeypatch.setattr(os, "rename", as_on_windows)
    with pytest.raises(strand_r.InputError, match=f"cannot replace {locked} "):
        write(tmp_path, "new")
    assert contents(tmp_path) == before


def test_a_failure_while_writing_changes_nothing(result, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(result.export_r(tmp_path).parent)
    monkeypatch.setattr(r_export, "write_csv", full)
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(OSError, match="No space"):
            result.export_r(folder)
    assert contents(tmp_path) == before


def test_exports_at_the_same_time_leave_one_of_them_whole(tmp_path):
    names = ["analysis.R", *(f"{n}.csv" for n in range(30))]
    with warnings.catch_warnings(action="error"), ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: write(tmp_path / "out", str(n), names), range(40)))
    files = contents(tmp_path / "out")
    assert list(json.loads(files.pop("export.json"))["files"]) == sorted(files) == sorted(names)
    assert len(set(files.values())) == 1


def test_two_processes_leave_one_whole_export(tmp_path):
    code = """
import sys
from tests.studies import NO_RESAMPLING, long_study, quietly
result = quietly(long_study(seed=int(sys.argv[1]), n=8), **NO_RESAMPLING)
result.export_r(sys.argv[2])
print("ready", flush=True)
input()
for _ in range(5):
    result.export_r(sys.argv[3])
"""
    shared, pipes = tmp_path / "shared", {"stdin": PIPE, "stdout": PIPE, "text": True}
    start = [sys.executable, "-W", "error::UserWarning", "-c", code]
    both = [Popen([*start, x, tmp_path / x, shared], cwd=ROOT, **pipes) for x in "01"]
    assert [x.stdout.readline() for x in both] == ["ready\n"] * 2
    for process in both:
        print(file=process.stdin, flush=True)
    for process in both:
        process.communicate(timeout=300)
    assert [x.returncode for x in both] == [0, 0]
    found, *alone = (contents(tmp_path / name) for name in ("shared", "0", "1"))
    assert alone[0] != alone[1] and found in alone


def test_the_lock_of_an_interrupted_export_is_named_and_can_be_deleted(tmp_path, monkeypatch):
    monkeypatch.setattr(export_folder, "_PATIENCE_SECONDS", 0)
    (tmp_path / ".strand_r_lock").mkdir()
    with pytest.raises(strand_r.InputError, match=r"delete .*\.strand_r_lock"):
        write(tmp_path, "new")
    (tmp_path / ".strand_r_lock").rmdir()
    write(tmp_path, "new")
    assert (tmp_path / "a.csv").read_text() == "new"


def test_a_manifest_cannot_name_files_outside_its_folder(tmp_path):
    write(tmp_path / "out", "old")
    (tmp_path / "mine.csv").write_text("old")
    manifest = json.loads((tmp_path / "out" / "export.json").read_text())
    manifest["files"]["../mine.csv"] = manifest["files"]["a.csv"]
    (tmp_path / "out" / "export.json").write_text(json.dumps(manifest))
    write(tmp_path / "out", "new")
    assert (tmp_path / "mine.csv").read_text() == "old"
