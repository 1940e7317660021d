"""The light model against closed forms and Monte Carlo transport."""

import numpy as np
import pytest
import scipy
from exact import error
from photons import MM, monte_carlo, stored_body

import napari_pai as pai


def fluence(values, grid, light, body):
    values = np.broadcast_to(values, grid.shape)[None]
    axes = "wavelength", *"zyx"[-grid.ndim :]
    image = pai.Image(values, grid, axes=axes, coordinates={"wavelength": [800e-9]})
    return pai.fluence(image, light, np.broadcast_to(body, grid.shape)).data[0]


def decay(absorption, scattering):
    return np.sqrt(3 * absorption * (absorption + scattering))


@pytest.mark.parametrize(("absorption", "scattering"), [(5.0, 1e3), (20.0, 1e3), (10.0, 2e3)])
@pytest.mark.parametrize("shape", [(151, 23), (151, 11, 14)])
def test_a_wide_beam_fades_as_in_a_half_space(shape, absorption, scattering):
    grid = pai.Grid(shape, (0.13 * MM, 0.2 * MM, 0.17 * MM)[: len(shape)], 0.0)
    beam = pai.Beam((-MM, 0, 0)[: len(shape)], (1, 0, 0)[: len(shape)], 1.0)
    depths = grid.coords[0] - 9.5 * 0.13 * MM
    body = (depths > 0).reshape(-1, *[1] * (len(shape) - 1))
    found = fluence(absorption, grid, pai.Light(beam, scattering), body).reshape(151, -1)
    rate, length = decay(absorption, scattering), 1 / scattering
    # Diffusion from a source that fades over one transport mean free path.
    height = 5 / (1 + 2 / 3 * rate * length) / (1 - (rate * length) ** 2)
    deep = depths > 3 * length
    assert found[deep].T / np.exp(-rate * depths[deep]) == pytest.approx(height, rel=0.1)


@pytest.mark.parametrize("ndim", [2, 3])
def test_light_from_all_round_follows_the_bessel_function(ndim):
    grid = pai.Grid.centered((61, 67, 63)[:ndim], 0.3 * MM, (2 * MM, -MM, 0)[:ndim])
    offsets = np.meshgrid(*grid.coords, indexing="ij") - np.reshape(
        (2.4 * MM, -0.5 * MM, 0)[:ndim], (-1, *[1] * ndim)
    )
    radii = np.linalg.norm(offsets, axis=0)
    found = fluence(25.0, grid, pai.Light(), radii < 8 * MM)
    inside = decay(25, 1e3) * radii[radii < 5.5 * MM]
    ratios = found[radii < 5.5 * MM] / (
        scipy.special.i0(inside) if ndim == 2 else scipy.special.spherical_in(0, inside)
    )
    assert ratios.max() / ratios.min() < 1.04
    assert np.isfinite(found).all()


@pytest.mark.parametrize("direction", [(1, 0), (1, 0.5), (-0.3, -1)])
def test_it_agrees_with_monte_carlo_with_no_rescaling(direction):
    grid = pai.Grid.centered((101, 123), 0.1 * MM)
    y, x = np.ix_(*grid.coords)
    body, vessel = np.hypot(y / 4.6, x / 5.7) < MM, np.hypot(y + 1.5 * MM, x - MM) < 0.5 * MM
    absorption, beam = (
        body * np.where(vessel, 550.0, 15.0),
        pai.Beam((0, 0.5 * MM), direction, 6 * MM),
    )
    true = monte_carlo(absorption, 1e3 * body, grid, beam, 40_000)
    found = fluence(absorption, grid, pai.Light(beam), body)
    assert error(*(scipy.ndimage.gaussian_filter(one * body, 3) for one in (found, true))) < 0.1
    assert found[vessel].mean() == pytest.approx(true[vessel].mean(), rel=0.06)


def test_a_volume_that_is_the_same_along_z_equals_its_slice():
    flat, solid = pai.Grid.centered((51, 57), 0.25 * MM), pai.Grid.centered((9, 51, 57), 0.25 * MM)
    y, x = np.ix_(*flat.coords)
    body, absorption = np.hypot(y, x) < 6 * MM, 10.0 + 400 * (np.hypot(y - MM, x) < 0.6 * MM)
    plane, volume = (fluence(absorption, grid, pai.Light(), body) for grid in (flat, solid))
    assert error(volume[4] * body, plane * body) < 0.03


def test_one_limb_shades_another():
    grid = pai.Grid((161, 61), 0.2 * MM, (0, -6 * MM))
    y, x = np.ix_(*grid.coords)
    near, far = (np.hypot(y - at, x) < 5 * MM for at in (7 * MM, 24 * MM))
    found = fluence(10.0, grid, pai.Light(pai.Beam((0, 0), (1, 0), 6 * MM)), near | far)
    assert found[far].max() < 1e-3 * found[near].max()


def test_beams_add_up():
    grid, body = pai.Grid.centered((61, 71), 0.2 * MM), np.pad(np.ones((51, 61)), 5)
    beams = pai.Beam((0, 0), (1, 0), 4 * MM), pai.Beam((MM, 0), (0.2, -1), 3 * MM)
    both, *each = (fluence(10.0, grid, pai.Light(given), body) for given in (beams, *beams))
    assert error(both, sum(each)) < 1e-4


@pytest.mark.parametrize("name", ["mouse", "arm"])
def test_the_stored_bodies_fluence_is_matched(data, name):
    body = stored_body(data / "light" / f"{name}.npz")
    found = pai.fluence(body.image(body.absorption), body.light, body.body)
    assert body.fluence_error(found.data) < 0.15


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: pai.Beam((0, 0), (0, 0), 1), "not all zero"),
        (lambda: pai.Beam((0,), (1,), 1), r"Give \(\[z,\] y, x\)"),
        (lambda: pai.Beam((0, 0), (1, 0), 0), "above zero"),
        (lambda: pai.Light(reduced_scattering=1), "takes 1/m"),
        (lambda: pai.Light(blood_fraction=3), "from 0.0001 to 1"),
        (lambda: pai.Light([(0, 0)]), "list of Beam"),
    ],
)
def test_impossible_light_is_refused(make, words):
    with pytest.raises(pai.InputError, match=words):
        make()
