import gzip
import sys

import networkx as nx
import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile
import trimesh
from PIL import Image
from scipy.io import savemat
from scipy.spatial.distance import pdist, squareform

from strand_r import InputError, StrandWarning, compute_diagrams, read_cohorts
from strand_r.readers.content import Reading
from strand_r.readers.samples.files import read_sample

pytestmark = pytest.mark.filterwarnings("error")

TABLE = np.random.default_rng(0).normal(size=(8, 4)).round(4)
FRAME = pd.DataFrame(TABLE, columns=list("abcd"))
BARE = FRAME.to_csv(index=False, header=False)
DISTANCES = squareform(pdist(TABLE))
VOLUME = np.random.default_rng(1).integers(0, 60_000, (5, 6, 7)).astype(np.uint16)


def read(path, kind="points", **options):
    return np.asarray(read_sample(path, kind, Reading(**options)))


def diagram_of(path, kind, **options):
    manifest = path.with_name("manifest.csv")
    manifest.write_text(f"file\n{path.name}\n")
    return read_cohorts(manifest, kind, **options)["diagram"][0]


TEXTS = {
    "commas": BARE,
    "aligned": "".join("".join(f"{x:10.4f}" for x in row) + "\n" for row in TABLE),
    "1D": "#1\t#2\t#3\t#4\n" + BARE.replace(",", "\t"),
    "header": FRAME.to_csv(index=False),
    "pandas index": FRAME.to_csv(),
    "numbered header": pd.DataFrame(TABLE).to_csv(index=False),
    "numbered header and index": pd.DataFrame(TABLE).to_csv(),
    "write.table": FRAME.to_csv(sep=" ", index_label=False),
    "row names": FRAME.set_axis(list("stuvwxyz")).to_csv(header=False),
    "decimal commas": FRAME.to_csv(sep=";", decimal=",", index=False),
    "bare decimal commas": FRAME.to_csv(sep="\t", decimal=",", index=False, header=False),
    "spaces and decimal commas": BARE.replace(",", " ").replace(".", ","),
    "title": "Scan 12 of 2024,,,\n\n" + FRAME.to_csv(index=False),
    "title without header": "Scan 12\n" + BARE,
    "trailing commas and empty rows": BARE.replace("\n", ",\n,,,,\n"),
    "units": "a,b,c,d\n(mm),(mm),-,(s)\n" + BARE,
    "typographic minus": BARE.replace("-", "\u2212"),
}


@pytest.mark.parametrize("how", TEXTS)
@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_tables_of_text(tmp_path, how, pack):
    (tmp_path / "s.txt").write_bytes(pack(TEXTS[how]))
    np.testing.assert_array_equal(read(tmp_path / "s.txt"), TABLE)


@pytest.mark.parametrize("above", ["a,b,c,d\nmm,mm,mm,mm\n", "a,b,c,d\nbaseline\n"])
@pytest.mark.parametrize("first", ["", "NA,NA,NA,NA\n"])
def test_units_and_remarks_below_a_header_leave_its_names(tmp_path, above, first):
    (tmp_path / "s.csv").write_text("Version,2\n" + above + first + BARE)
    found = read_sample(tmp_path / "s.csv", "timeseries", Reading())
    pd.testing.assert_frame_equal(found.dropna().reset_index(drop=True), FRAME)


@pytest.mark.parametrize("gap", ", ")
def test_volumes_that_r_wrote_as_na_are_counted_as_scrubbed(tmp_path, gap):
    (tmp_path / "s.csv").write_text(f'"a","b","c","d"\nNA,NA,NA,NA\n{BARE}'.replace(",", gap))
    with pytest.warns(StrandWarning, match="scrubbed"):
        assert [diagram_of(tmp_path / "s.csv", "timeseries")] == compute_diagrams(
            [TABLE], "timeseries"
        )


def test_a_triangle_may_have_a_title_but_no_damaged_first_row(tmp_path):
    (tmp_path / "d.csv").write_text("Scan,12\n2,2,3,4\n5,6,7\n8,9\n10\n")
    assert read(tmp_path / "d.csv", "distance").shape == (5, 5)
    (tmp_path / "d.csv").write_text("2,2,3,x\n5,6,7\n8,9\n10\n")
    with pytest.raises(InputError, match="line 1 has 'x'"):
        read(tmp_path / "d.csv", "distance")


@pytest.mark.parametrize("title", ["", "My study\n", "Name,Bob\nUnit,uV\n"])
@pytest.mark.parametrize("rows", ["1\n2,3\n4,5,6\n", "0\n1,0\n2,3,0\n4,5,6,0\n"])
def test_a_numbered_header_above_a_small_triangle(tmp_path, title, rows):
    (tmp_path / "d.csv").write_text(f"{title}region,1,2,3\n{rows}")
    assert read(tmp_path / "d.csv", "distance")[np.tril_indices(4, -1)].tolist() == [*range(1, 7)]


@pytest.mark.parametrize("size", [3, 5])
def test_a_named_row_of_distances_that_count_is_no_header(tmp_path, size):
    line = abs(np.subtract.outer(range(size), range(size)))
    pd.DataFrame(line, list("abcde")[:size]).to_csv(tmp_path / "d.csv", header=False)
    np.testing.assert_array_equal(read(tmp_path / "d.csv", "distance"), line)


@pytest.mark.parametrize(
    "text",
    [
        "x\n1.5x\n0.3\n0.7\n",
        "Scan,12\nx\n1.5x\n0.3\n0.7\n",
        "#DIV/0!\n0.3\n0.7\n",
        "Scan,12\n#DIV/0!\n0.3\n0.7\n",
        "x,y\n#DIV/0!,#DIV/0!\n1.5,2\n3.5,4\n",
        "#REF!,1.5,2\n#REF!,3.5,4\n",
        "1.5x,-0.1,0.6\n",
    ],
)
def test_damaged_values_are_no_header_units_or_row_names(tmp_path, text):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=r"line \d has '(1.5x|#DIV/0!|#REF!)'"):
        diagram_of(tmp_path / "s.csv", "points")


def test_a_damaged_row_of_missing_values_is_no_header(tmp_path):
    (tmp_path / "s.csv").write_text(f"a,b,c,d\nNA,NA,NA,abc\n{BARE}")
    with pytest.warns(StrandWarning, match="skipped.*line 2"):
        found = read_sample(tmp_path / "s.csv", "timeseries", Reading())
    pd.testing.assert_frame_equal(found, FRAME)


def test_two_numbers_above_a_single_column_are_not_skipped_in_silence(tmp_path):
    (tmp_path / "s.txt").write_text("0.1 4\n0.3\n0.7\n0.2\n")
    with pytest.warns(StrandWarning, match="skipped.*line 1"):
        assert read(tmp_path / "s.txt", "signal").tolist() == [[0.3], [0.7], [0.2]]


def test_a_title_does_not_hide_that_a_lone_row_is_longer_than_its_header(tmp_path):
    (tmp_path / "s.csv").write_text("Scan,12\nx,y,z\n0.1,0.2,0.6,4\n")
    with pytest.warns(StrandWarning, match="does not name was left out"):
        assert read(tmp_path / "s.csv").tolist() == [[0.2, 0.6, 4]]


def test_a_title_that_passes_for_a_header_of_r_costs_no_column_in_silence(tmp_path):
    (tmp_path / "s.txt").write_text("Left hand scan\n" + BARE.replace(",", " "))
    with pytest.warns(StrandWarning, match="does not name was left out.*Left, hand, scan"):
        np.testing.assert_array_equal(read(tmp_path / "s.txt"), TABLE[:, 1:])


def test_a_column_of_times_is_no_region(tmp_path):
    FRAME.rename_axis("Time").to_csv(tmp_path / "s.csv")
    with pytest.warns(StrandWarning, match="counts the rows"):
        np.testing.assert_array_equal(read(tmp_path / "s.csv", "timeseries"), TABLE)


def test_columns_by_name_leave_labels_out(tmp_path):
    FRAME.assign(cell="T").to_csv(tmp_path / "s.csv", index=False)
    with pytest.warns(StrandWarning, match="text were left out.*cell"):
        found = diagram_of(tmp_path / "s.csv", "points", columns=["a", "c"])
    assert [found] == compute_diagrams([TABLE[:, [0, 2]]], "points")


@pytest.mark.parametrize(
    "text", ["#DIV/0!,2\n3.5,4\n5,6\n", "x,y\nNA,2\nNA,4\n", "x,y\nNA,NA\n1.5,4\n"]
)
def test_a_bad_first_cell_is_no_comment_row_name_or_unit(tmp_path, text):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=r"line 1 has '#DIV/0!'|NaN at row 0, column 0"):
        diagram_of(tmp_path / "s.csv", "points")


def test_a_blank_cell_is_missing_and_shifts_nothing(tmp_path):
    (tmp_path / "s.tsv").write_text("1.5\t2\t3\n4\t\t6\n7\t8\t9\n")
    with pytest.raises(InputError, match="NaN at row 1, column 1"):
        diagram_of(tmp_path / "s.tsv", "points")


@pytest.mark.parametrize(
    "text",
    [
        "".join(",".join(map(str, row[:i])) + ",\n" for i, row in enumerate(DISTANCES) if i),
        "".join(" ".join(map(str, row[: i + 1])) + "\n" for i, row in enumerate(DISTANCES)),
        pd.DataFrame(DISTANCES, list("stuvwxyz"), list("stuvwxyz")).to_csv(),
        pd.DataFrame(DISTANCES).to_csv(index=False),
        pd.DataFrame(DISTANCES).where(np.tri(8, dtype=bool).T).to_csv(),
        "\n".join(map(str, pdist(TABLE))),
    ],
    ids=["ripser's", "lower with diagonal", "labelled", "numbered", "upper", "condensed"],
)
def test_distance_files(tmp_path, text):
    (tmp_path / "d.csv").write_text(text)
    assert [diagram_of(tmp_path / "d.csv", "distance")] == compute_diagrams([TABLE], "points")


def test_binary_tables(tmp_path):
    np.save(tmp_path / "s.npy", TABLE)
    np.savez(tmp_path / "s.npz", signals=TABLE, tr=2.0)
    savemat(tmp_path / "s.mat", {"ROISignals": TABLE, "TR": 2.0, "note": "text"})
    savemat(tmp_path / "struct.mat", {"scan": {"signals": TABLE}}, do_compression=True)
    FRAME.to_excel(tmp_path / "s.xlsx", startrow=2, startcol=1)
    for file in tmp_path.iterdir():
        np.testing.assert_array_equal(read(file), TABLE)


def test_a_compressed_matlab_file_is_held_to_the_limit(tmp_path):
    savemat(tmp_path / "s.mat", {"x": np.zeros((300, 300))}, do_compression=True)
    with pytest.raises(InputError, match="max_file_mb"):
        read(tmp_path / "s.mat", max_file_mb=0.5)


def test_several_variables_need_a_name(tmp_path):
    savemat(tmp_path / "s.mat", {"raw": -TABLE, "clean": TABLE})
    with pytest.raises(InputError, match=r"raw, clean.*variable="):
        read(tmp_path / "s.mat")
    np.testing.assert_array_equal(read(tmp_path / "s.mat", variable="clean"), TABLE)


@pytest.mark.parametrize("suffix", ["off", "ply", "obj", "stl"])
def test_meshes_give_their_vertices(tmp_path, suffix):
    trimesh.creation.box((2, 2, 2)).export(tmp_path / f"box.{suffix}")
    corners = [[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]
    assert sorted(read(tmp_path / f"box.{suffix}").tolist()) == corners


@pytest.mark.parametrize("faces", ["", "3 0 1 2\n"])
def test_off_keeps_vertices_that_no_face_uses(tmp_path, faces):
    text = f"OFF\n# made up\n4 {len(faces) > 0:d} 0\n0 0 0\n1 0 0\n0 1 0\n5 5 5\n{faces}"
    (tmp_path / "s.off.gz").write_bytes(gzip.compress(text.encode()))
    assert read(tmp_path / "s.off.gz").tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 0], [5, 5, 5]]


def test_images_keep_their_full_depth(tmp_path):
    nibabel.save(nibabel.Nifti1Image(VOLUME, np.eye(4)), tmp_path / "a.nii.gz")
    nibabel.save(nibabel.Nifti2Image(VOLUME, np.eye(4)), tmp_path / "b.nii")
    tifffile.imwrite(tmp_path / "c.tif", VOLUME)
    for plane in VOLUME:
        tifffile.imwrite(tmp_path / "d.TIFF", plane, append=True)
    for file in tmp_path.iterdir():
        np.testing.assert_array_equal(read(file, "image"), VOLUME)
    Image.fromarray(VOLUME[0]).save(tmp_path / "e.png")
    assert [diagram_of(tmp_path / "e.png", "image")] == compute_diagrams([VOLUME[0]], "image")


@pytest.mark.parametrize("name", ["s.png", "s.tif"])
def test_colour_is_not_taken_for_a_third_axis(tmp_path, name):
    Image.fromarray(np.array([[[100, 0, 0], [0, 100, 0]]] * 2, np.uint8)).save(tmp_path / name)
    with pytest.warns(StrandWarning, match="grey"):
        np.testing.assert_allclose(read(tmp_path / name, "image"), [[29.9, 58.7]] * 2)


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1 2\n2 0\n2 3\n",
        "\n".join(nx.generate_edgelist(nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3)]))),
        "From;To\n1;2\n2;3\n3;1\n3;x\n",
        "# proteins\np53\tmdm2\nmdm2\tatm\natm\tp53\natm\tchk2\n",
        "node1,node2\na,b\nb,c\nc,a\nc,d\n",
        "u,v\n1,2\n2,3\n3,1\n3,4\n",
        ",a,b,c,d\na,0,1,1,0\nb,1,0,1,0\nc,1,1,0,1\nd,0,0,1,0\n",
        "0,1,2,3\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n",
    ],
)
def test_graph_files(tmp_path, text):
    (tmp_path / "g.txt").write_text(text)
    diagram = diagram_of(tmp_path / "g.txt", "graph")
    assert sorted(diagram[0].tolist()) == [[1, np.inf], [2, 3]]
    assert diagram[1].tolist() == [[3, np.inf]]


def test_a_header_of_other_names_does_not_become_an_edge_in_silence(tmp_path):
    (tmp_path / "g.txt").write_text("protein1 protein2 combined_score\na b 9\nb c NA\n")
    with pytest.warns(StrandWarning, match="weights were ignored"):
        assert diagram_of(tmp_path / "g.txt", "graph").sizes == {"n_nodes": 3}
    (tmp_path / "g.txt").write_text("sender,receiver\na,b\nb,c\n")
    with pytest.warns(StrandWarning, match="read as an edge.*sender, receiver"):
        assert diagram_of(tmp_path / "g.txt", "graph").sizes == {"n_nodes": 5}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_on_size_counts_unpacked_bytes_and_can_be_raised(tmp_path, pack):
    (tmp_path / "s.txt").write_bytes(pack(b"1.5 2.5\n" * 10_000))
    with pytest.raises(InputError, match=r"limit of 0.05 MB.*max_file_mb"):
        read(tmp_path / "s.txt", max_file_mb=0.05)
    assert read(tmp_path / "s.txt", max_file_mb=0.1).shape == (10_000, 2)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "s.txt").open("wb") as file:
        file.truncate(2_001_000_000)
    with pytest.raises(InputError, match="limit of 2000 MB"):
        read(tmp_path / "s.txt")


@pytest.mark.parametrize(
    ("module", "name", "kind", "extra"),
    [
        ("nibabel", "s.nii", "image", "images"),
        ("trimesh", "s.off", "points", "meshes"),
        ("rdata", "s.rds", "diagram", "rdata"),
    ],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, module, name, kind, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_text("anything")
    with pytest.raises(InputError, match=f'"{extra}" extra.*pip install {module}'):
        diagram_of(tmp_path / name, kind)


def test_weights_in_a_networkx_edge_list_are_not_ignored_silently(tmp_path):
    graph = nx.Graph([(0, 1, {"weight": 0.5}), (1, 2, {"weight": 2})])
    nx.write_edgelist(graph, tmp_path / "edges.txt")
    with pytest.warns(StrandWarning, match="weights"):
        assert len(read_sample(tmp_path / "edges.txt", "graph", Reading())) == 2
