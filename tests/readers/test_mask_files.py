"""A mask is the labels that its file stores, and its voxels have the size that the file gives."""

import gzip

import nibabel
import numpy as np
import pytest
import SimpleITK
import tifffile
from PIL import Image

from strand_r import InputError, StrandWarning, compute_diagrams, read_cohorts

pytestmark = pytest.mark.filterwarnings("error::strand_r.StrandWarning")

RADIUS = np.hypot(*(np.indices((40, 48)) - 20))
RING = (RADIUS > 6) & (RADIUS < 14)
LABELS = (RING * np.where(np.arange(48) < 20, 1, 2)).astype(np.uint8)
VOLUME = np.stack([RING, RING, RING & (RADIUS < 10), 0 * RING, RING]).astype(np.uint8)
SIZES = (3, 0.8, 0.5)


def of(mask, **options):
    return compute_diagrams([mask], "mask", **options)[0]


def read(path, columns="", cells="", **options):
    path.with_name("study.csv").write_text(f"file{columns}\n{path.name}{cells}\n")
    return read_cohorts(path.with_name("study.csv"), "mask", **options)["diagram"][0]


def with_palette(path, colours):
    if path.suffix == ".tif":
        table = np.zeros((3, 256), np.uint16)
        table[:, :3] = np.reshape(colours, (3, 3)).T * 257
        tifffile.imwrite(path, LABELS, photometric="palette", colormap=table)
    else:
        image = Image.fromarray(LABELS)
        image.putpalette(colours)
        image.save(path, optimize=False)
    return path


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.gif", "a.bmp"])
@pytest.mark.parametrize("background", [0, 255])
def test_a_palettes_indices_are_the_labels(tmp_path, name, background):
    path = with_palette(tmp_path / name, [background] * 3 + [128, 0, 0, 0, 128, 0])
    assert read(path, inside=2) == of(LABELS == 2)
    with pytest.warns(StrandWarning, match="several labels.*1, 2"):
        assert read(path) == of(RING)


def test_a_grey_that_chose_a_label_in_the_last_release_still_does(tmp_path):
    path = with_palette(tmp_path / "a.png", [0] * 3 + [100] * 3 + [200] * 3)
    assert read(path, inside=200) == of(LABELS == 2)


def test_an_inverting_table_changes_no_label(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", RING * np.uint8(255), photometric="miniswhite")
    assert read(tmp_path / "a.tif") == read(tmp_path / "a.tif", inside=255) == of(RING)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_a_shape_drawn_in_transparency(tmp_path, name):
    pixels = np.dstack([np.full((*RING.shape, 3), 255), RING * 255]).astype(np.uint8)
    Image.fromarray(pixels).save(tmp_path / name)
    assert read(tmp_path / name) == of(RING)


def test_colours_are_labels(tmp_path):
    colours = np.array([[0, 0, 0], [255, 0, 0], [0, 0, 255]], np.uint8)
    Image.fromarray(colours[LABELS]).save(tmp_path / "a.png")
    assert read(tmp_path / "a.png", inside=0xFF0000) == of(LABELS == 1)
    with pytest.raises(InputError, match="holds 0x000000, 0x0000ff, 0xff0000"):
        read(tmp_path / "a.png", inside=1)


def test_a_white_background_is_pointed_out_and_the_advice_mends_it(tmp_path):
    Image.fromarray(~RING * np.uint8(255)).save(tmp_path / "a.png")
    with pytest.warns(StrandWarning, match=r"may be the background.*inside=.*holds 0, 255"):
        read(tmp_path / "a.png")
    assert read(tmp_path / "a.png", inside=0) == of(RING)


def test_jpeg_noise_and_smoothed_edges_are_thresholded(tmp_path):
    image = Image.fromarray(RING * np.uint8(255))
    for label in (60, 255):
        Image.fromarray(RING * np.uint8(label)).save(tmp_path / "a.jpg", quality=95)
        with pytest.warns(StrandWarning, match="thresholded halfway"):
            assert read(tmp_path / "a.jpg") == of(RING)
    (smooth := image.resize((120, 100), Image.Resampling.BILINEAR)).save(tmp_path / "a.png")
    with pytest.warns(StrandWarning, match="thresholded halfway"):
        assert read(tmp_path / "a.png", inside=255) == of(np.asarray(smooth) > 127)
    assert read(tmp_path / "a.png", inside=range(200, 256)) == of(np.asarray(smooth) >= 200)


def test_many_true_labels_are_not_taken_for_shades():
    labels = RING * (40 + 40 * (np.arange(48) // 6))
    assert of(labels, inside=120) == of(labels == 120)


def test_a_scale_factor_moves_no_label(tmp_path):
    image = nibabel.Nifti1Image(LABELS * 1.0 + (RADIUS < 2) * 7, np.eye(4), dtype=np.int16)
    nibabel.save(image, tmp_path / "a.nii")
    assert 1 not in nibabel.load(tmp_path / "a.nii").get_fdata()
    assert read(tmp_path / "a.nii", inside=1) == of(LABELS == 1)


def test_a_label_that_no_file_holds_is_an_error_and_one_that_some_lack_is_not(tmp_path):
    np.save(tmp_path / "a.npy", RING * 255)
    with pytest.raises(InputError, match=r"inside= matches nothing.*a.npy\) \(it holds 0, 255\)"):
        read(tmp_path / "a.npy", inside=1)
    np.save(tmp_path / "b.npy", LABELS)
    (tmp_path / "both.csv").write_text("file\na.npy\nb.npy\n")
    with pytest.warns(StrandWarning, match="no value of inside=.*it holds 0, 255"):
        found = read_cohorts(tmp_path / "both.csv", "mask", inside=1)["diagram"]
    assert (len(found[0][0]), found[1]) == (0, of(LABELS == 1))


def with_sform(path):
    image = nibabel.Nifti1Image(VOLUME, np.diag([*SIZES, 1]))
    image.header.set_zooms((1, 1, 1))
    nibabel.save(image, path)


def imagej(path):
    about = {"spacing": 3000, "unit": "micron", "axes": "ZYX"}
    tifffile.imwrite(path, VOLUME, imagej=True, resolution=(1 / 500, 1 / 800), metadata=about)


def ome(path):
    about = {f"PhysicalSize{axis}": 1000 * size for axis, size in zip("ZYX", SIZES, strict=True)}
    tifffile.imwrite(path, VOLUME, ome=True, metadata=about | {"axes": "ZYX"})


@pytest.mark.parametrize(
    ("name", "write"), [("a.nii", with_sform), ("a.tif", imagej), ("a.ome.tif", ome)]
)
def test_a_size_that_the_last_release_ignored_is_offered(tmp_path, name, write):
    write(path := tmp_path / name)
    with pytest.warns(StrandWarning, match=r'voxel_size="header".*3 x 0.8 x 0.5 is stated'):
        assert read(path) == of(VOLUME)
    assert read(path, voxel_size="header") == of(VOLUME, voxel_size=SIZES)
    assert read(path, voxel_size=1) == of(VOLUME)


@pytest.mark.parametrize(
    ("columns", "cells", "option", "size"),
    [
        (",Voxel_Size", ",0.5", "voxel_size", 0.5),
        (",spacing", ",0.5 x 2", "spacing", (0.5, 2)),
        (",pixel_height,pixel_width", ",0.5,2", ["pixel_height", "pixel_width"], (0.5, 2)),
    ],
)
def test_a_size_in_the_manifest_is_offered(tmp_path, columns, cells, option, size):
    np.save(path := tmp_path / "a.npy", RING)
    with pytest.warns(StrandWarning, match="voxel size in the manifest was not used") as caught:
        assert read(path, columns, cells) == of(RING)
    assert repr(option).strip("'") in str(caught[0].message)
    assert read(path, columns, cells, voxel_size=option) == of(RING, voxel_size=size)
    with pytest.raises(InputError, match="line 2 has no voxel size"):
        read(path, columns, "," * columns.count(","), voxel_size=option)


def test_a_manifest_that_agrees_with_the_header_is_quiet(tmp_path):
    image = nibabel.Nifti1Image(VOLUME, np.diag([*SIZES, 1]))
    image.header["xyzt_units"] = 130  # millimetres, with a spare bit
    nibabel.save(image, path := tmp_path / "a.nii.gz")
    assert read(path, ",slice_spacing", ",3") == of(VOLUME, voxel_size=SIZES)
    with pytest.warns(StrandWarning, match="5 is stated, and 3 x 0.8 x 0.5 was used"):
        read(path, ",slice_spacing", ",5")
    with pytest.raises(InputError, match="no header gives"):
        of(VOLUME, voxel_size="header")


@pytest.mark.parametrize("name", ["a.img", "a.hdr"])
def test_either_half_of_a_pair_is_named(tmp_path, name):
    nibabel.save(nibabel.Nifti1Pair(VOLUME, np.eye(4)), tmp_path / "a.img")
    with pytest.raises(InputError, match="one half of an Analyze or NIfTI pair"):
        read(tmp_path / name)


def itk_image(values):
    image = SimpleITK.GetImageFromArray(values.transpose(2, 1, 0, *range(3, values.ndim)))
    image.SetSpacing(SIZES)
    return image


@pytest.mark.parametrize("name", ["a.nrrd", "a.seg.nrrd", "a.nhdr", "a.mha", "a.mhd"])
def test_nrrd_and_metaimage_give_what_nifti_gives(tmp_path, name):
    for own in (name, "a.nii"):
        SimpleITK.WriteImage(itk_image(VOLUME), tmp_path / own, useCompression=True)
    found, expected = (read(tmp_path / own, locations=True) for own in (name, "a.nii"))
    assert found == expected == of(VOLUME, voxel_size=SIZES)
    assert found.locations(1).equals(expected.locations(1))
    np.testing.assert_allclose(found.where.regions.affine, expected.where.regions.affine, 1e-6)


def test_an_nrrd_in_text_and_one_that_is_cut_short(tmp_path):
    header = "NRRD0004\ntype: uchar\ndimension: 2\nsizes: 40 48\nspacings: 2 1\nencoding: ascii\n\n"
    text = header + " ".join(map(str, RING.T.ravel() * 1)) + "\n"
    (tmp_path / "a.nrrd.gz").write_bytes(gzip.compress(text.encode()))
    assert read(tmp_path / "a.nrrd.gz") == of(RING, voxel_size=(2, 1))
    (tmp_path / "a.nrrd").write_text(text[:500])
    with pytest.raises(InputError, match="damaged, or is not an NRRD image"):
        read(tmp_path / "a.nrrd")
    (tmp_path / "a.nrrd").write_text(text.replace("40 48", "90000 90000"))
    with pytest.raises(InputError, match="limit of 2000 MB"):
        read(tmp_path / "a.nrrd")


def test_slicers_overlapping_segments_are_chosen_by_name(tmp_path):
    image = itk_image(np.stack([VOLUME, 2 * VOLUME[::-1]], axis=-1))
    for number, name in enumerate(["liver", "tumour"]):
        for key, value in (("Name", name), ("Layer", number), ("LabelValue", number + 1)):
            image.SetMetaData(f"Segment{number}_{key}", str(value))
    SimpleITK.WriteImage(image, path := tmp_path / "a.seg.nrrd")
    with pytest.raises(InputError, match=r"segments liver, tumour. Name one with variable="):
        read(path)
    found = read(path, variable="tumour", locations=True)
    assert found.locations(0).equals(
        of(VOLUME[::-1], voxel_size=SIZES, locations=True).locations(0)
    )
