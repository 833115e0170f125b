"""What Windows, macOS and a full disk do differently, by simulation."""

import errno
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from strand_r import Diagram, RError, read_cohorts, write_diagram
from strand_r._files import check_writable, replacing, shell_command
from strand_r._spreadsheet import write_csv
from strand_r.rbridge import locate


def test_windows_finds_the_r_in_its_registry(monkeypatch):
    from rpy2 import situation

    real = locate.find_r()
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setattr(locate.shutil, "which", lambda _: None)
    monkeypatch.setattr(situation, "get_r_home", lambda: str(real.home))
    monkeypatch.setattr(sys, "platform", "win32")
    assert locate.find_r() == real


def test_commands_are_those_that_cmd_can_run(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_command("Rscript", r"My study\a.R") == r'Rscript "My study\a.R"'
    monkeypatch.setenv("R_HOME", "nowhere")
    with pytest.raises(RError, match="`set R_HOME=`"):
        locate.find_r()


def test_a_folder_that_denies_writing_is_tried_once(tmp_path, monkeypatch):
    attempts = []

    def deny(path, *_, **__):
        attempts.append(path)
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "open", deny)
    with pytest.raises(OSError, match=r"out\.csv cannot be written"):
        check_writable(tmp_path / "out.csv")
    assert len(attempts) == 1


def test_a_file_that_excel_holds_is_named_and_left_whole(tmp_path, monkeypatch):
    def locked(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    (path := tmp_path / "d.csv").write_text("old")
    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(PermissionError, match="close it") as caught:
        write_diagram(Diagram(), path)
    assert caught.value.filename == str(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_full_disk_names_the_path(tmp_path):
    with pytest.raises(OSError) as caught, replacing(tmp_path / "d.csv"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert (caught.value.errno, caught.value.filename) == (errno.ENOSPC, str(tmp_path / "d.csv"))


@pytest.mark.parametrize(("site", "start"), [("Zürich", b"\xef\xbb\xbfsite"), ("Leeds", b"site")])
def test_a_table_for_excel_is_marked_unless_it_is_ascii(tmp_path, site, start):
    write_csv(pd.DataFrame({"site": [site]}), tmp_path / "t.csv", for_excel=True)
    assert (tmp_path / "t.csv").read_bytes() == start + f"\n{site}\n".encode()


def test_simpleitk_never_sees_a_path_that_is_not_ascii(tmp_path, monkeypatch):
    itk = pytest.importorskip("SimpleITK")
    itk.WriteImage(itk.GetImageFromArray(np.eye(4, dtype="u1")), str(tmp_path / "a.mhd"))
    (folder := tmp_path / "José").mkdir()
    for file in tmp_path.glob("a.*"):
        file.rename(folder / file.name)
    (folder / "m.csv").write_text("file\na.mhd\n")
    names, real, here = [], itk.ImageFileReader.SetFileName, Path.cwd()
    monkeypatch.setattr(
        itk.ImageFileReader, "SetFileName", lambda *x: names.append(x[1]) or real(*x)
    )
    assert read_cohorts(folder / "m.csv", "mask")["diagram"][0].sizes == {"n_pixels": 4}
    assert (names, Path.cwd()) == (["a.mhd"], here)
