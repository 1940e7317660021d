import nibabel
import numpy as np
import pytest
from exact import MM

import napari_pai as pai

GRID = pai.Grid((5, 6, 7), (0.3 * MM, 0.2 * MM, 0.15 * MM), (41 * MM, -5 * MM, MM))
VALUES = np.random.default_rng(0).random(GRID.shape).astype("f4")
VOLUME = pai.Image(VALUES, GRID, unit="Pa")


def voxels(file):
    """The place of each voxel in mm, as x, y, z, and its value."""
    indices = np.indices(file.shape[:3]).reshape(3, -1).T
    return nibabel.affines.apply_affine(file.affine, indices), file.get_fdata().reshape(
        len(indices), -1
    )


def value_at(image, places):
    index = np.rint((places[:, ::-1] * MM - image.grid.origin) / image.grid.spacing)
    np.testing.assert_allclose(
        index * image.grid.spacing + image.grid.origin, places[:, ::-1] * MM, atol=1e-8
    )
    return np.asarray(image)[(..., *index.astype(int).T)]


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nibabel_finds_each_voxel_in_its_place(name, tmp_path):
    series = pai.Image(np.stack([VALUES, 2 * VALUES]), GRID)
    pai.write(series, tmp_path / name)
    file = nibabel.load(tmp_path / name)
    places, values = voxels(file)
    np.testing.assert_array_equal(value_at(series, places), values.T)
    np.testing.assert_allclose(file.get_qform(), file.get_sform(), atol=1e-5)
    assert file.header.get_xyzt_units()[0] == "mm"


def test_a_flat_image_lies_in_its_own_plane(tmp_path):
    pai.write(pai.project(VOLUME, "y"), tmp_path / "a.nii")
    file = nibabel.load(tmp_path / "a.nii")
    np.testing.assert_allclose(voxels(file)[0][-1], (1.9, 0, 42.2), atol=1e-5)
    np.testing.assert_allclose(file.get_qform(), file.get_sform(), atol=1e-5)


@pytest.mark.parametrize("name", ["b.nii", "b.nii.gz"])
@pytest.mark.parametrize("turn", [[[0, -1], [1, -1], [2, 1]], [[2, 1], [0, -1], [1, 1]]])
def test_files_that_other_programs_have_turned_and_scaled(name, turn, tmp_path):
    pai.write(VOLUME, tmp_path / "a.nii")
    theirs = nibabel.load(tmp_path / "a.nii").as_reoriented(np.array(turn))
    theirs.set_data_dtype("i2")
    nibabel.save(theirs, tmp_path / name)
    back = pai.read_image(tmp_path / name)
    np.testing.assert_allclose(back, VALUES, atol=1e-4)
    np.testing.assert_allclose(back.grid.bounds, GRID.bounds, atol=1e-8)


def test_what_cannot_be_read_or_replaced(tmp_path):
    affine = np.eye(4)
    affine[0, 1] = 0.3
    nibabel.save(nibabel.Nifti1Image(VALUES, affine), tmp_path / "a.nii")
    with pytest.raises(pai.InputError, match="obliquely"):
        pai.read_image(tmp_path / "a.nii")
    with pytest.raises(pai.InputError, match="not something that napari-pai wrote"):
        pai.write(VOLUME, tmp_path / "a.nii")
    for name in ("b.nii", "b.nii.gz"):
        pai.write(VOLUME, path := tmp_path / name)
        path.write_bytes(path.read_bytes()[:-300])
        with pytest.raises(pai.InputError, match="cut off"):
            pai.read_image(path)
