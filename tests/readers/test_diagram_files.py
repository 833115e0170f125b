import io
import pickle
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from strand_r import Diagram, InputError, StrandWarning, read_cohorts, read_diagram

pytestmark = pytest.mark.filterwarnings("error")

INF = np.inf
EXPECTED = Diagram({0: [[0, 0.5], [0, INF]], 1: [[0.25, 0.75]]})
ROWS = np.array([[0, 0, 0.5], [0, 0, INF], [1, 0.25, 0.75]])
RIPSER = """persistence intervals in dim 0:
 [0,0.5)
 [0, )
persistence intervals in dim 1:
 [0.25,0.75)
"""


def counts(diagram):
    return {d: (len(diagram[d]), int(np.isinf(diagram[d]).sum())) for d in diagram.dims}


@pytest.fixture
def read(tmp_path):
    def read(text, name="d.txt", **options):
        (tmp_path / name).write_text(text)
        return read_diagram(tmp_path / name, **options)

    return read


# Rows and essential rows, as counted in the files. None of these has a row of length zero.
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ripser/celegans.gpu.barcodes", {0: (297, 1), 1: (107, 0)}),
        ("ripser/sphere_3_192.gpu.barcodes", {0: (192, 1), 1: (53, 0)}),
        ("gudhi/rips_on_tore3D_1307.pers", {0: (1307, 1), 1: (736, 2), 2: (1, 1)}),
        ("gudhi/persistence_intervals_with_dimension.pers", {0: (1, 0), 1: (2, 1), 3: (1, 0)}),
        ("gudhi/persistence_intervals_with_field.pers", {0: (1, 0), 1: (2, 1), 3: (1, 0)}),
        ("gudhi/first.pers", {0: (4, 1)}),
        ("hera/test_5_A", {0: (5, 0)}),
        ("dionysus/dgm1.txt", {0: (1578, 1)}),
        ("dipha/test_5_A.pd.dipha", {1: (5, 0)}),
        ("dipha/test_2_100.diagram", {0: (2029, 1), 1: (1044, 0)}),
        ("perseus/output_1.txt", {1: (130, 0)}),
        ("perseus/output_*.txt", {0: (56, 1), 1: (130, 0)}),
        ("r/noisy_circle_tda_rips.rda", {0: (100, 1), 1: (2, 0)}),
        ("r/noisy_circle_ripserr.rda", {0: (99, 0), 1: (2, 0)}),
    ],
)
def test_other_programs_files(data, name, expected):
    assert counts(read_diagram(data / "diagram_files" / name)) == expected


def test_aleph_gives_its_dimension_and_cut_off_in_comments(data):
    files = sorted((data / "diagram_files" / "aleph").iterdir())
    diagram = read_diagram(files)
    for dim, file in enumerate(files):
        rows = np.loadtxt(file)
        np.testing.assert_array_equal(diagram[dim], rows[rows[:, 0] < rows[:, 1]])
    assert diagram.max_filtration == 0.6


def test_two_programs_agree_on_the_same_pairs(data):
    folder = data / "diagram_files"
    binary, text = (read_diagram(folder / f) for f in ("dipha/test_5_A.pd.dipha", "hera/test_5_A"))
    np.testing.assert_allclose(np.sort(binary[1], axis=0), np.sort(text[0], axis=0), rtol=1e-5)
    tda, ripserr = (
        read_diagram(folder / f"r/noisy_circle_{n}.rda") for n in ("tda_rips", "ripserr")
    )
    np.testing.assert_allclose(np.sort(tda[1], axis=0), np.sort(ripserr[1], axis=0), rtol=1e-5)
    assert tda.max_filtration == 1.6322


def test_an_r_file_of_many_diagrams(data):
    path = data / "diagram_files" / "r" / "phutil_trefoils.rda"
    with pytest.raises(InputError, match=r"24 diagrams.*trefoils\[\[1\]\].*variable="):
        read_diagram(path)
    first = read_diagram(path, variable="trefoils[[1]]")
    assert (counts(first), first.max_filtration) == ({0: (120, 1), 1: (5, 0), 2: (1, 0)}, 6)
    cohorts = read_cohorts(path)
    assert (len(cohorts), cohorts["diagram"][0]) == (24, first)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_files_that_r_writes(tmp_path):
    script = """
        d <- data.frame(dimension = c(0L, 0L, 1L), birth = c(0, 0, .25), death = c(.5, Inf, .75))
        saveRDS(d, "frame.rds"); saveRDS(as.matrix(d), "matrix.rds", compress = "xz")
        save(d, file = "d.RData"); write.csv(d, "a.csv"); write.csv2(d, "b.csv")
        write.table(d, "c.txt"); write.csv(unname(as.matrix(d)), "unnamed.csv")
        up <- cbind(dimension = d[, 1], Death = -d$death, Birth = -d$birth)
        saveRDS(list(diagram = structure(up, class = "diagram")), "superlevel.rds")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)
    found = {file.name: read_diagram(file) for file in tmp_path.iterdir()}
    assert len(found) == 8
    assert found == dict.fromkeys(found, EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        RIPSER,
        "point cloud with 3 points in dimension 2\nvalue range: [0.25,9]\n" + RIPSER,
        RIPSER.replace("0.5)", "0.5): {[0] (0), [1] (0)}"),
        "0 0 0.5\n0 0 inf\n1 0.25 0.75\n",
        "0,0.5,0\n0,inf,0\n0.25,0.75,1\n0.25,0.25,1\n",
        "0;0;0,5\n0;0;Inf\n1;0,25;0,75\n",
        "# dim birth death\n0 0 0.5\n0 0 inf\n1 0.25 0.75\n",
        "# dimension, then birth and death of each class\n0 0 0.5\n0 0 inf\n1 0.25 0.75\n",
        "Death,Birth,Dim\n0.5,0,H0\nInfinity,0,H0\n0.75,0.25,H1\n",
        "".join(f"{row},1,2,0,3,4,0\n" for row in ("0,0,0.5", "0,0,1.79769e+308", "1,0.25,0.75")),
        pd.DataFrame(ROWS, columns=["dim", "birth", "death"]).to_csv(),
        pd.DataFrame(ROWS).to_csv(),
    ],
)
def test_text_layouts(read, text):
    assert read(text) == EXPECTED


def test_a_first_row_of_zero_and_one(read):
    assert read("0,1\n0,2.5\n")[0].tolist() == [[0, 1], [0, 2.5]]
    with pytest.warns(StrandWarning, match="read as a header"):
        assert read("0,1\n0.0,2.5\n")[0].tolist() == [[0, 2.5]]


def test_three_columns_that_could_go_either_way(read):
    with pytest.raises(InputError, match="first column or in the last"):
        read("0 1 2\n1 2 2\n")
    assert read("0 1 2\n1 2 2\n", format="giotto") == Diagram({2: [[0, 1], [1, 2]]})
    assert read("0 1 2\n", format="gudhi") == read("0 1 2\n", "d.pers") == Diagram({0: [[1, 2]]})


def test_the_dimension_of_bare_pairs(read):
    assert read("0.5 1\n", "subject_1.txt").dims == read("1 2\n", "subject_12.txt").dims == (0,)
    assert read("0.5 1\n", "s07_dim2.txt").dims == read("0.5 1\n", dim=2).dims == (2,)
    assert read("-3 -1\n")[0].tolist() == [[-3, -1]]
    assert read("3 -1\n", "x_1.txt", format="perseus") == Diagram({1: [[3, INF]]})
    with pytest.warns(StrandWarning, match="taken for its dimension"):
        assert read("0.5 1\n", "s07_H1.txt").dims == (1,)


def test_a_file_for_each_dimension(tmp_path):
    files = [tmp_path / f"s7_h{dim}.npy" for dim in (0, 1)]
    for dim, file in enumerate(files):
        np.save(file, EXPECTED[dim])
    for path in (files[::-1], dict(enumerate(files)), tmp_path / "s7_*.npy"):
        assert read_diagram(path) == EXPECTED
    with pytest.raises(InputError, match="both hold H1"):
        read_diagram(files, dim=1)


def test_numpy_files(tmp_path):
    np.save(tmp_path / "giotto.npy", ROWS[:, [1, 2, 0]])
    np.savez(tmp_path / "listed.npz", EXPECTED[0], EXPECTED[1])
    np.savez_compressed(tmp_path / "named.npz", H1=EXPECTED[1], H0=EXPECTED[0])
    np.savez(tmp_path / "single.npz", diagram=ROWS)
    assert [read_diagram(file) for file in tmp_path.iterdir()] == [EXPECTED] * 4


class MakesAFile:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return io.open, (str(self.path), "w")


@pytest.mark.parametrize("name", ["d.npy", "d.npz", "d.pkl"])
def test_nothing_is_unpickled(tmp_path, name):
    array = np.array([MakesAFile(tmp_path / "made")], dtype=object)
    with (tmp_path / name).open("wb") as file:
        {"y": np.save, "z": np.savez, "l": lambda f, a: pickle.dump(a, f)}[name[-1]](file, array)
    with pytest.raises(InputError, match=r"pickle.*can run code"):
        read_diagram(tmp_path / name)
    assert not (tmp_path / "made").exists()


def test_a_cut_off_marks_deaths_there_as_unfinished(read):
    diagram = read("dimension,Birth,Death\n0,0,2\n0,0,1\n", max_filtration=2)
    assert diagram == Diagram({0: [[0, INF], [0, 1]]}, 2)


def test_an_empty_file_is_an_empty_diagram_but_is_pointed_out(read):
    with pytest.warns(StrandWarning, match="empty diagrams"):
        assert read("") == Diagram()
    assert read("birth,death\n") == Diagram()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RIPSER[:-4], r"line 5 has '\[0.25,0.'"),
        (RIPSER * 2, "second diagram"),
        ("0 0.5\n0.25\n", "line 2 has 1 cells"),
        ("2 1\n", "birth 2 and death 1"),
        ("birth,death\n0,\n", "line 2 has no death"),
        ("x,y\n0.5,1\n", "these are x, y"),
        ("subject,birth,death\na,0,1\nb,0,1\n", "read_cohorts"),
        ("dim,birth,death,strand_format\n0,0,1,6\n", "Upgrade"),
        ("Traceback (most recent call last):\n  out of memory\n", "no rows of numbers"),
    ],
)
def test_bad_files(read, text, message):
    with pytest.raises(InputError, match=rf"d\.txt: .*{message}"):
        read(text)
