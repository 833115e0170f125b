import gudhi
import numpy as np
import pytest

from strand_r import InputError, StrandWarning, compute_diagrams
from tests.diagrams.shapes import assert_pairs

INF = np.inf
RING = np.array([[1, 1, 1], [1, 5, 2], [1, 1, 1]], dtype=np.uint8)


def one(image, **options):
    return compute_diagrams([image], "image", **options)[0]


def test_a_dark_ring_and_its_bright_centre():
    rising = one(RING)
    assert (rising[0].tolist(), rising[1].tolist()) == ([[1, INF]], [[2, 5]])
    assert rising.max_filtration == 5
    falling = one(RING, filtration="superlevel")
    assert (falling[0].tolist(), falling[1].tolist()) == ([[-5, INF]], [])
    assert falling.max_filtration == -1
    assert one(RING, max_filtration=3)[1].tolist() == [[2, INF]]


def test_a_hollow_cube():
    diagram = one(np.pad(np.full((2, 2, 2), 7), 1), max_dim=2)
    assert [diagram[dim].tolist() for dim in (0, 1, 2)] == [[[0, INF]], [], [[0, 7]]]


@pytest.mark.parametrize(("filtration", "sign"), [("sublevel", 1), ("superlevel", -1)])
def test_agrees_with_gudhi_called_directly(filtration, sign):
    volume = np.random.default_rng(0).normal(size=(7, 8, 9))
    expected = gudhi.CubicalComplex(top_dimensional_cells=sign * volume).persistence()
    diagram = one(volume, filtration=filtration, max_dim=2)
    for dim in (0, 1, 2):
        assert_pairs(diagram[dim], [pair for found, pair in expected if found == dim])


def test_an_array_that_may_be_a_colour_picture_is_pointed_out():
    with pytest.warns(StrandWarning, match="colour"):
        one(np.zeros((8, 8, 3)))


def test_nan_masks_a_pixel():
    with pytest.warns(StrandWarning, match="masked.*1 pixels"):
        diagram = one(np.where(RING == 5, np.nan, RING))
    assert (diagram[1].tolist(), diagram.max_filtration) == ([[2, INF]], None)


@pytest.mark.filterwarnings("ignore:Pixels that hold NaN")
def test_only_pieces_and_holes_leave_a_masked_image_without_a_cut_off():
    assert one([1, 3, 2, np.nan]).max_filtration == 3
    assert one([1, 3, np.nan, 2]).max_filtration is None
    assert one([1, 3, np.nan, 2], max_filtration=5).max_filtration == 5


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.zeros((2, 2, 2, 2)), "one to three axes"),
        (np.zeros((0, 4)), "at least one pixel"),
        (np.full((2, 2), np.nan), "no finite value"),
        ([[0, -INF]], "-inf"),
        (np.broadcast_to(0.0, (600, 600, 600)), "past the limit"),
    ],
)
def test_bad_images(image, message):
    with pytest.raises(InputError, match=message):
        one(image)
