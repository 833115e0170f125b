"""Samples as imaging programs and instruments write them."""

import imagecodecs
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import tifffile
from nibabel import cifti2
from PIL import Image

from strand_r import InputError, StrandWarning, compute_diagrams, read_cohorts
from strand_r.readers.content import Reading
from strand_r.readers.samples.files import read_sample

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
NAMES = [f"LH_Vis_{i}" for i in range(1, 9)]
SERIES = RNG.normal(size=(30, 8)).round(4)
R = np.corrcoef(SERIES.T).round(6)
POINTS = SERIES[:, :3]
GREY = RNG.integers(0, 256, (16, 24)).astype(np.uint8)
EDGES = [(i, j, R[i, j]) for i in range(8) for j in range(i)]


def one(sample, kind, **options):
    return compute_diagrams([sample], kind, **options)[0]


def lines(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def diagram_of(tmp_path):
    def read(text, kind, name="s.txt", **options):
        if text is not None:
            (tmp_path / name).write_text(text)
        (tmp_path / "manifest.csv").write_text(f"file\n{name}\n")
        return read_cohorts(tmp_path / "manifest.csv", kind, **options)["diagram"][0]

    return read


@pytest.mark.parametrize("lost", [[0], [3], [7], [0, 1, 7]])
@pytest.mark.parametrize("missing", ["n/a", "NaN", ""])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("kind", ["timeseries", "correlation", "distance"])
def test_parcels_without_coverage(diagram_of, recwarn, lost, missing, header, index, kind):
    whole = {"timeseries": SERIES, "correlation": R, "distance": 1 - R}[kind]
    frame = pd.DataFrame(whole.copy(), None if kind == "timeseries" else NAMES, NAMES)
    frame.iloc[:, lost] = np.nan
    if kind != "timeseries":
        frame.iloc[lost] = np.nan
    index = index and (header or kind != "timeseries")
    found = diagram_of(frame.to_csv(sep="\t", na_rep=missing, header=header, index=index), kind)
    assert found == one(whole, kind, columns=[i for i in range(8) if i not in lost])
    if header or missing:  # Otherwise a blank outer column is only a margin.
        assert found.sizes["n_regions_lost"] == len(lost)
        assert ["dropped" in str(warning.message) for warning in recwarn] == [True]


def test_parcels_written_as_zeros():
    matrix = R.copy()
    matrix[2] = matrix[:, 2] = 0
    with pytest.warns(StrandWarning, match=r"dropped.*column 2"):
        assert one(matrix, "correlation") == one(R, "correlation", columns=[0, 1, *range(3, 8)])
    matrix[2, 2] = 1
    with pytest.warns(StrandWarning, match=r"dropped.*column 2"):
        assert one(matrix, "correlation").sizes == {"n_regions": 7, "n_regions_lost": 1}


@pytest.mark.parametrize(
    "text",
    [
        lines(EDGES),
        lines((i + 1, j + 1, R[i, j]) for i in range(8) for j in range(8)),
        "i,j,r\n" + lines(EDGES, ","),
        "weight,p,From,To\n" + lines(((r, 0.5, i, j) for i, j, r in EDGES), ","),
        lines((NAMES[i], NAMES[j], r) for i, j, r in EDGES),
        "a;b;r\n" + lines(((NAMES[i], NAMES[j], r) for i, j, r in EDGES), ";").replace(".", ","),
        pd.DataFrame([(NAMES[i], NAMES[j], r) for i, j, r in EDGES]).add_prefix("V").to_csv(),
        "\n".join(nx.generate_edgelist(nx.from_numpy_array(R))),
    ],
    ids=range(8),
)
def test_weighted_edge_lists(diagram_of, text):
    assert diagram_of(text, "correlation") == one(R, "correlation")


def test_edge_lists_that_lack_or_repeat_pairs(diagram_of):
    text = "a b 2\nb c 4\nd e 8\ne f 8\n"
    assert sorted(diagram_of(text, "distance", weights="1/w")[0][:, 1])[2:5] == [0.25, 0.5, np.inf]
    with pytest.warns(StrandWarning, match="never join"):
        assert sorted(diagram_of(text, "distance")[0][:, 1]) == [2, 4, 8, 8, np.inf, np.inf]
    with pytest.raises(InputError, match="lacks 1 pair, such as 0, 1"):
        diagram_of(lines(EDGES[1:]), "correlation")
    with pytest.raises(InputError, match="no edges"):
        diagram_of("source,target,weight\n", "distance")
    with pytest.raises(InputError, match="two different values"):
        diagram_of(lines([*EDGES, (0, 1, 0.9)]), "correlation")


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize(("kind", "matrix"), [("correlation", R), ("distance", 1 - R)])
def test_an_upper_triangle(diagram_of, start, kind, matrix):
    text = lines((row[i + start :] for i, row in enumerate(matrix)), ",")
    assert diagram_of(text, kind) == one(matrix, kind)


@pytest.mark.parametrize("labels", ["", "# WITH_ROI_LABELS\n" + lines([NAMES])])
def test_afni(diagram_of, labels):
    head = "# 8  # Number of network ROIs\n# 2  # Number of netcc matrices\n" + labels
    text = head + lines([range(1, 9)]) + "# CC\n" + lines(R) + "# PC\n" + lines(R**3)
    assert diagram_of(text, "correlation", "s.netcc") == one(R, "correlation")
    assert diagram_of(text, "correlation", "s.netcc", variable="PC") == one(R**3, "correlation")
    assert diagram_of(lines(SERIES.T), "timeseries", "s.netts") == one(SERIES, "timeseries")


def test_cifti(tmp_path, diagram_of):
    parcels = cifti2.ParcelsAxis.from_brain_models(
        [
            (name, cifti2.BrainModelAxis.from_surface([i], 8, "cortex_left"))
            for i, name in enumerate(NAMES)
        ]
    )
    for name, kind, data, rows in [
        ("s.pconn.nii", "correlation", R, parcels),
        ("s.ptseries.nii", "timeseries", SERIES, cifti2.SeriesAxis(0, 2, 30)),
    ]:
        cifti2.Cifti2Image(data, (rows, parcels)).to_filename(tmp_path / name)
        assert diagram_of(None, kind, name, columns=NAMES[:5]) == one(data, kind, columns=range(5))
        with pytest.raises(InputError, match=f'CIFTI.*kind="{kind}"'):
            diagram_of(None, "image", name)


@pytest.mark.parametrize("header", ["", "x,y,z,class\n"])
def test_a_mixed_column_matters_only_if_it_is_used(diagram_of, header):
    text = header + lines(((*row, "Tumour" if i == 4 else 1) for i, row in enumerate(POINTS)), ",")
    assert diagram_of(text, "points", columns=range(3)) == one(POINTS, "points")
    with pytest.raises(InputError, match=rf"line {5 + bool(header)} has 'Tumour'.*columns="):
        diagram_of(text, "points")


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize(
    "preamble",
    [
        [["30"]],
        [["30", "3"]],
        [["30"], ["made by the scanner in room four"]],
        [["Version", 2], ["Pixel_size", 0.5], ["Points", 30]],
        [["Scale:", 1, 1], ["Date:", "2024-01-02"], ["x", "y", "z"]],
        [*[[f"setting{i}", i] for i in range(50)], ["x", "y", "z"], ["mm", "mm", "mm"]],
    ],
)
def test_a_preamble_before_the_points(diagram_of, recwarn, delimiter, preamble):
    assert diagram_of(lines([*preamble, *POINTS], delimiter), "points") == one(POINTS, "points")
    assert all("above the table were skipped" in str(warning.message) for warning in recwarn)


@pytest.mark.parametrize("first", ["7", "1.5 2.5", "1.5x 2 3", "1 2 3 4"])
def test_a_damaged_first_point_is_no_preamble(diagram_of, first):
    with pytest.raises(InputError, match="line"):
        diagram_of(f"{first}\n{lines(POINTS)}", "points")


def test_a_skipped_line_that_could_be_a_point_is_named(diagram_of):
    with pytest.warns(StrandWarning, match="skipped.*line 1"):
        assert diagram_of(f"about 1 2 3\n{lines(POINTS)}", "points") == one(POINTS, "points")


def test_rows_are_matched_to_columns_by_name(diagram_of):
    text = pd.DataFrame(R, NAMES, NAMES).iloc[::-1].to_csv()
    assert diagram_of(text, "correlation") == one(R, "correlation")


def test_tiffs_give_the_grey_that_they_show(tmp_path):
    shuffled = RNG.permutation(256).astype(np.uint8)
    palette = Image.frombytes("P", (24, 16), np.argsort(shuffled).astype(np.uint8)[GREY].tobytes())
    palette.putpalette(np.repeat(shuffled, 3).tolist())
    palette.save(tmp_path / "palette.tif")
    colours = np.tile(shuffled.astype(np.uint16) * 257, (3, 1))
    tifffile.imwrite(tmp_path / "map.tif", np.asarray(palette), colormap=colours)
    tifffile.imwrite(tmp_path / "white.tif", 255 - GREY, photometric="miniswhite")
    Image.fromarray(GREY).convert("RGB").convert("CMYK").save(tmp_path / "inks.tif")
    Image.fromarray(GREY).convert("CMYK").save(tmp_path / "black.tif")
    Image.fromarray(GREY).save(tmp_path / "lzw.tif", compression="tiff_lzw")
    for file in tmp_path.iterdir():
        np.testing.assert_array_equal(read_sample(file, "image", Reading()), GREY, file.name)
    tifffile.imwrite(tmp_path / "lab.tif", np.dstack([GREY] * 3), photometric="cielab")
    with pytest.raises(InputError, match="CIELAB"):
        read_sample(tmp_path / "lab.tif", "image", Reading())


def test_a_film_is_not_taken_for_a_volume_in_silence(tmp_path):
    stack = np.stack([GREY] * 5)
    for axes in ("ZYX", "TYX"):
        tifffile.imwrite(tmp_path / f"{axes}.tif", stack, imagej=True, metadata={"axes": axes})
    np.testing.assert_array_equal(read_sample(tmp_path / "ZYX.tif", "image", Reading()), stack)
    with pytest.warns(StrandWarning, match="time points of a TIFF were taken for depth"):
        np.testing.assert_array_equal(read_sample(tmp_path / "TYX.tif", "image", Reading()), stack)


@pytest.mark.parametrize(("suffix", "mode"), [("pbm", "1"), ("pgm", "L"), ("ppm", "RGB")])
def test_netpbm_pictures(tmp_path, suffix, mode):
    Image.fromarray(GREY > 99).convert(mode).save(file := tmp_path / f"s.{suffix}")
    np.testing.assert_array_equal(np.asarray(read_sample(file, "image", Reading())) > 0, GREY > 99)


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_a_16_bit_png_with_several_channels(tmp_path, channels):
    deep = RNG.integers(0, 4096, (6, 7)).astype(np.uint16)
    (tmp_path / "s.png").write_bytes(imagecodecs.png_encode(np.dstack([deep] * channels)))
    np.testing.assert_array_equal(read_sample(tmp_path / "s.png", "image", Reading()), deep)


def test_obj_gives_its_own_vertices_once_each(tmp_path):
    vertices = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [5, 5, 5]]
    faces = "vt 0 0\nvt 1 1\nvn 0 0 1\no a\nf 1/1 2/1 3/1\no b\nf 1/2 2/2 4/2\n"
    (tmp_path / "s.obj").write_text(lines(("v", *vertex, 1) for vertex in vertices) + faces)
    assert read_sample(tmp_path / "s.obj", "points", Reading()).tolist() == vertices
