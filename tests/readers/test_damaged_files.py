"""A damaged file gives a result or an InputError, and never any other exception."""

import gzip
import os
import shutil
import warnings

import nibabel
import numpy as np
import pandas as pd
import pytest
import rdata
import tifffile
import trimesh
from PIL import Image
from scipy.io import savemat
from scipy.sparse import csc_matrix

from strand_r import InputError, read_cohorts, read_diagram, read_tu, write_diagram
from tests.readers.test_diagram_files import EXPECTED, RIPSER, ROWS
from tests.readers.test_tables import LONG
from tests.readers.test_tu import write as write_tu

TRIALS = int(os.environ.get("STRAND_DAMAGE_TRIALS", 40))
TABLE = np.random.default_rng(0).random((6, 3))
FEATURES = pd.DataFrame(ROWS, columns=["dim", "birth", "death"])
DIPHA = np.array([8067171840, 2, 1, 1]).astype("<i8").tobytes() + np.array([1.0, 2]).tobytes()
MIXED = {
    "scan": {"id": "a", "links": csc_matrix(1 - np.eye(4))},
    "z": 1j,
    "c": np.array([1, "b"], object),
}
MANIFEST = "subject,dim,max_filtration,file\na,0,9.5,ok.txt\nb,1,9.5,ok.txt\n"


def sample(kind):
    def read(path):
        path.with_name("m.csv").write_text(f"file\n{path.name}\n")
        return read_cohorts(path.with_name("m.csv"), kind, max_file_mb=5)

    return read


def tu_zip(path):
    shutil.make_archive(path.with_suffix(""), "zip", write_tu(path.parent / "TOY"))


FILES = {
    "ripser.txt": (lambda p: p.write_text(RIPSER), read_diagram),
    "bare.txt": (lambda p: np.savetxt(p, ROWS, "%g", header="Dimension: 1"), read_diagram),
    "own.csv": (lambda p: write_diagram(EXPECTED.cut_at(2), p), read_diagram),
    "own.npz": (lambda p: write_diagram(EXPECTED, p), read_diagram),
    "d.npy": (lambda p: np.save(p, ROWS), read_diagram),
    "d.dipha": (lambda p: p.write_bytes(DIPHA), read_diagram),
    "d.rds": (lambda p: rdata.write_rds(p, FEATURES, compression=None), read_diagram),
    "long.csv": (lambda p: p.write_bytes(LONG.encode()), read_cohorts),
    "long.xlsx": (lambda p: FEATURES.assign(subject="a").to_excel(p), read_cohorts),
    "manifest.csv": (lambda p: p.write_text(MANIFEST), read_cohorts),
    "s.csv": (lambda p: pd.DataFrame(TABLE.round(2)).to_csv(p), sample("points")),
    "s.1D.gz": (lambda p: np.savetxt(p, TABLE), sample("timeseries")),
    "triangle.txt": (lambda p: p.write_text("1,\n2,3,\n4,5,6,\n"), sample("distance")),
    "r.csv": (lambda p: pd.DataFrame(TABLE).corr().round(2).to_csv(p), sample("correlation")),
    "edges.csv": (lambda p: p.write_text("source,target\na,b\nb,c\nc,1\n"), sample("graph")),
    "s.npy": (lambda p: np.save(p, TABLE), sample("points")),
    "s.mat": (lambda p: savemat(p, {"x": TABLE}), sample("points")),
    "mixed.mat": (lambda p: savemat(p, MIXED), sample("graph")),
    "s.off": (lambda p: trimesh.creation.box().export(p, digits=1), sample("points")),
    "s.nii": (lambda p: nibabel.save(nibabel.Nifti1Image(TABLE, np.eye(4)), p), sample("image")),
    "s.tif": (lambda p: tifffile.imwrite(p, TABLE), sample("image")),
    "s.png": (lambda p: Image.fromarray(np.uint8(255 * TABLE)).save(p), sample("image")),
    "tu.zip": (tu_zip, read_tu),
}


def damage(content, rng):
    start = int(rng.integers(len(content)))
    stop = start + int(rng.integers(1, 9))
    junk = [rng.bytes(1), rng.bytes(stop - start), *b'" , ; \n - # e999 nan \0'.split(b" ")]
    piece = junk[rng.integers(len(junk))]
    return [
        content[:start],
        content[:start] + content[stop:],
        content[:start] + piece + content[start:],
        content[:start] + piece + content[start + len(piece) :],
    ][rng.integers(4)]


@pytest.mark.parametrize("name", FILES)
def test_random_damage(tmp_path, name):
    (write, read), path = FILES[name], tmp_path / name
    (tmp_path / "ok.txt").write_text("0.5 2\n")
    write(path)
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        read(path)
        for _ in range(TRIALS):
            path.write_bytes(damage(whole, rng))
            try:
                read(path)
            except InputError as error:
                assert name in str(error) or name == "manifest.csv"
                refused += 1
    assert refused >= TRIALS / 10


@pytest.mark.parametrize("name", ["own.npz", "d.npy", "d.dipha", "d.rds", "s.1D.gz", "s.mat"])
def test_a_binary_file_cut_short_is_always_refused(tmp_path, name):
    (write, read), path = FILES[name], tmp_path / name
    write(path)
    whole = path.read_bytes()
    for length in np.linspace(0, len(whole) - 1, 15).astype(int):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError):
            read(path)


def test_a_wrong_tag_in_a_matlab_file_does_not_reach_scipy(tmp_path):
    savemat(tmp_path / "s.mat", {"x": TABLE})
    content = bytearray((tmp_path / "s.mat").read_bytes())
    content[-TABLE.nbytes - 8] = 200  # the type of the numbers that follow
    (tmp_path / "s.mat").write_bytes(content)
    with pytest.raises(InputError, match="unknown type 200"):
        sample("points")(tmp_path / "s.mat")


def test_an_empty_gzip_file_is_damaged_but_a_packed_empty_diagram_is_not(tmp_path):
    (tmp_path / "d.txt.gz").write_bytes(gzip.compress(b"# no features\n"))
    assert len(read_diagram(tmp_path / "d.txt.gz")[0]) == 0
    (tmp_path / "d.txt.gz").write_bytes(b"")
    with pytest.raises(InputError, match="damaged"):
        read_diagram(tmp_path / "d.txt.gz")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_does_not_hang(tmp_path):
    os.mkfifo(tmp_path / "d.txt")
    with pytest.raises(InputError, match="not a file"):
        read_diagram(tmp_path / "d.txt")
