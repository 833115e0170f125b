"""Masks whose signed distances are known."""

import gudhi
import nibabel
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from strand_r import InputError, StrandWarning, compute_diagrams, read_cohorts
from tests.diagrams.shapes import assert_pairs


def one(mask, **options):
    return compute_diagrams([mask], "mask", **options)[0]


def frame():
    """A wall 3 thick around a hole of 5 x 9."""
    mask = np.ones((11, 15), int)
    mask[3:8, 3:12] = 0
    return mask


def test_a_frame_has_one_loop_from_its_half_thickness_to_the_holes_radius():
    assert_pairs(one(frame())[1], [[-2, 3]])
    # The thinnest side and the narrowest way across the hole now run along the rows.
    assert_pairs(one(frame(), voxel_size=(4, 1))[1], [[-2, 5]])
    assert_pairs(one(frame(), voxel_size=0.1)[1], [[-0.2, 0.3]])


def test_two_squares_join_halfway_between_them():
    mask = np.zeros((9, 20), bool)
    mask[2:7, 1:6] = mask[3:6, 13:16] = True
    diagram = one(mask, locations=True)
    assert_pairs(diagram[0], [[-3, np.inf], [-2, 4]])
    table = diagram.locations(0)
    assert table["birth_cell"].tolist() == [((4, 14),), ((4, 3),)]
    assert table["death_cell"][0][0] in [(3, 9), (4, 9), (5, 9)] and table["tied"][0]
    assert diagram.sizes == {"n_pixels": 34}
    assert (
        len(one(mask, max_filtration=0)[0]) == 2 == np.isinf(one(mask, max_filtration=0)[0]).sum()
    )


@pytest.mark.parametrize(("shape", "size"), [((14, 12), (1, 1)), ((6, 7, 5), (0.5, 0.75, 2))])
def test_it_equals_all_distances_measured_in_a_wider_field(shape, size):
    mask = np.random.default_rng(3).random(shape) > 0.7
    wide = np.pad(mask, 3)
    centres = np.indices(wide.shape).reshape(len(shape), -1).T * size
    gaps, inside = cdist(centres[wide.ravel()], centres[~wide.ravel()]), wide.ravel()
    signed = np.empty(wide.size)
    signed[inside], signed[~inside] = -gaps.min(axis=1), gaps.min(axis=0)
    cubes = gudhi.CubicalComplex(top_dimensional_cells=signed.reshape(wide.shape))
    cubes.compute_persistence(homology_coeff_field=2)
    diagram = one(mask, voxel_size=size, max_dim=len(shape) - 1)
    assert diagram == one(wide, voxel_size=size, max_dim=len(shape) - 1)
    for dim in diagram.dims:
        assert_pairs(diagram[dim], cubes.persistence_intervals_in_dimension(dim))


@pytest.mark.parametrize(
    ("unit", "options", "expected"),
    [("mm", {}, [-0.7, 1.4]), ("micron", {}, [-7e-4, 1.4e-3]), ("mm", {"voxel_size": 1}, [-1, 2])],
)
def test_a_hollow_box_is_measured_in_its_headers_voxels(tmp_path, unit, options, expected):
    box = np.ones((5, 5, 5), np.uint8)
    box[1:4, 1:4, 1:4] = 0
    image = nibabel.Nifti1Image(box, np.diag([2, 0.7, 3, 1]))
    image.header.set_xyzt_units(unit)
    image.to_filename(tmp_path / "box.nii.gz")
    (tmp_path / "study.csv").write_text("file\nbox.nii.gz\n")
    [diagram] = read_cohorts(tmp_path / "study.csv", "mask", max_dim=2, **options)["diagram"]
    assert_pairs(diagram[2], [expected])
    assert diagram == one(image, max_dim=2, **options)


def test_a_single_slice_takes_the_sizes_of_its_own_axes():
    image = nibabel.Nifti1Image(frame().astype(np.uint8)[:, np.newaxis], np.diag([4, 0.1, 1, 1]))
    assert_pairs(one(image)[1], [[-2, 5]])


def test_labels_are_joined_with_a_warning_or_chosen():
    labels = 2 - frame()
    with pytest.warns(StrandWarning, match=r"several labels.*\(1, 2\)"):
        assert len(one(labels)[1]) == 0
    assert_pairs(one(labels, inside=1)[1], [[-2, 3]])
    with pytest.warns(StrandWarning, match="nothing inside"):
        empty = one(labels, inside=[5, 6], locations=True)
    assert (len(empty[0]), empty.regions, empty.sizes) == (0, (), {"n_pixels": 0})


@pytest.mark.parametrize(
    ("mask", "options", "message"),
    [
        ([[0, 0.2], [0.9, 1]], {}, "has 0.2, 0.9, 1. Threshold it"),
        ([[-1, 1], [1, 1]], {}, "has -1, 1"),
        ([0, 1, 0], {}, "two or three axes"),
        (np.eye(3), {"voxel_size": (1, 1, 1)}, "3 numbers, but the mask has 2 axes"),
        (np.eye(3), {"voxel_size": (1, 0)}, "voxel_size must be a finite number above 0"),
        (np.eye(3), {"inside": "tumour"}, "inside must list the numbers"),
        (np.eye(3), {"subsample": 2}, "subsample applies only"),
    ],
)
def test_what_is_no_mask_is_refused(mask, options, message):
    with pytest.raises(InputError, match=message):
        one(mask, **options)
