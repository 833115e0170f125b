"""Images, signals and trees are read as their files store them, in the units that those state."""

import numpy as np
import pytest

from strand_r import InputError, StrandWarning, compute_diagrams, read_cohorts
from strand_r.readers.atlases import read_regions
from strand_r.readers.content import Reading
from strand_r.readers.samples.files import read_sample
from tests.studies import run

pytestmark = pytest.mark.filterwarnings("error::strand_r.StrandWarning")

LABELS = np.array([[0, 1, 2], [3, 2, 0]])


@pytest.mark.parametrize(
    ("content", "factor"),
    [
        (b"P5\n3 2\n3\n" + LABELS.astype("u1").tobytes(), 1),
        (b"P5 3 2 # ImageJ\n900\n" + (300 * LABELS).astype(">u2").tobytes(), 300),
        (b"P2\n3 2\n3\n0 1 2\n3 2 0\n", 1),
        (b"P6\n3 2\n900\n" + (300 * LABELS).repeat(3).astype(">u2").tobytes(), 300),
    ],
)
@pytest.mark.parametrize("kind", ["image", "mask"])
def test_netpbm_is_not_stretched(tmp_path, content, factor, kind):
    (tmp_path / "a.pgm").write_bytes(content)
    np.testing.assert_array_equal(read_sample(tmp_path / "a.pgm", kind, Reading()), factor * LABELS)


def test_separate_fields_are_no_volume(tmp_path):
    tifffile = pytest.importorskip("tifffile")
    with tifffile.TiffWriter(tmp_path / "a.ome.tif", ome=True) as file:
        for _ in range(2):
            file.write(LABELS.astype("u1"), metadata={"axes": "YX"})
    with pytest.raises(InputError, match="several separate images"):
        read_sample(tmp_path / "a.ome.tif", "image", Reading())


def nrrd(folder, geometry):
    pytest.importorskip("SimpleITK")
    header = f"NRRD0004\ntype: uint8\ndimension: 3\nsizes: 2 2 2\nencoding: raw\n{geometry}\n\n"
    (folder / "a.nrrd").write_bytes(header.encode() + b"\1" * 8)
    return folder / "a.nrrd"


@pytest.mark.parametrize(
    "geometry",
    [
        'spacings: 500 2 3\nunits: "nanometers" "um" "mm"',
        'space: RAS\nspace directions: (0,0,500) (0,2,0) (3,0,0)\nspace units: "mm" "um" "nm"',
    ],
)
def test_each_axis_has_its_own_unit(tmp_path, geometry):
    scan = read_sample(nrrd(tmp_path, geometry), "mask", Reading())
    np.testing.assert_allclose(scan.spacing, [0.0005, 0.002, 3])


def test_an_unknown_unit_is_not_millimetres(tmp_path):
    nrrd(tmp_path, 'spacings: 2 2 2\nunits: "ly" "ly" "ly"')
    (tmp_path / "m.csv").write_text("file\na.nrrd\n")
    with pytest.warns(StrandWarning, match="not millimetres.*'ly'"):
        read_cohorts(tmp_path / "m.csv", "mask")
    assert read_cohorts(tmp_path / "m.csv", "mask", voxel_size=5)["diagram"][0][0][0, 0] == -5


def test_a_start_time_above_a_signal_is_pointed_out():
    with pytest.warns(StrandWarning, match=r"1.5e\+09 at row 0"):
        compute_diagrams([[1.5e9, *np.sin(range(40))]], "signal", embedding_dim=2, delay=1)


@pytest.mark.parametrize("start", [0, 1, 2])
def test_a_soma_that_is_an_outline_is_measured_from_its_centre(start):
    corners = np.roll([[1, 0], [0, 1], [-1, 0], [0, -1]], start, axis=0)
    soma = [[i + 1, 1, x, y, 0, 1, i or -1] for i, (x, y) in enumerate(corners)]
    with pytest.warns(StrandWarning, match="from its centre"):
        [diagram] = compute_diagrams([[*soma, [5, 3, 3, 4, 0, 1, 2]]], "tree")
    assert diagram[0].tolist() == [[0, 5]]


def test_time_series_of_r(tmp_path):
    run("Rscript", "-e", "saveRDS(ts(matrix(1:6 / 2, 3)), 'a.rds')", cwd=tmp_path)
    found = read_sample(tmp_path / "a.rds", "timeseries", Reading())
    np.testing.assert_array_equal(found, [[0.5, 2], [1, 2.5], [1.5, 3]])


@pytest.mark.parametrize("mark", ",;\t")
def test_an_atlas_under_a_title_with_headers_of_its_own(tmp_path, mark):
    text = "Atlas of the study\nparcel,system\nM1,Motor\nV1,Visual\n"
    (tmp_path / "a.csv").write_text(text.replace(",", mark))
    assert dict(read_regions(tmp_path / "a.csv", Reading())) == {"M1": "Motor", "V1": "Visual"}


def test_a_quoted_line_break_is_sound_whatever_other_delimiters_make_of_it(tmp_path):
    (tmp_path / "a.csv").write_text('parcel,system\n"M1\nleft",Motor\nV1,Visual\n')
    assert read_regions(tmp_path / "a.csv", Reading()).index.tolist() == ["M1\nleft", "V1"]
