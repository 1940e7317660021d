import dataclasses
import pickle
import re

import dask.array as da
import numpy as np
import pytest
from exact import error
from photons import MM, stored_body, through_an_arc

import napari_pai as pai

pytestmark = pytest.mark.filterwarnings("error::napari_pai.InputWarning")
WAVELENGTHS = 730e-9, 760e-9, 850e-9
GRID = pai.Grid.centered((97, 111), 0.2 * MM, (0.6 * MM, -0.4 * MM))
Y, X = np.ix_(*GRID.coords)
BODY = np.hypot(Y - 0.5 * MM, 0.9 * X) < 8.5 * MM
VESSELS = {"shallow": np.hypot(Y + 6 * MM, X) < 0.7 * MM, "deep": np.hypot(Y, X - MM) < 0.7 * MM}


def absorption(saturation=0.6):
    oxy, deoxy, water = (pai.absorption(name, WAVELENGTHS) for name in ("HbO2", "Hb", "water"))
    tissue = 0.03 * (0.7 * oxy + 0.3 * deoxy) + 0.65 * 0.97 * water
    blood, is_vessel = saturation * oxy + (1 - saturation) * deoxy, sum(VESSELS.values()) > 0
    data = np.where(is_vessel, blood[:, None, None], tissue[:, None, None] * BODY)
    return pai.Image(
        data, GRID, axes=("wavelength", "y", "x"), coordinates={"wavelength": WAVELENGTHS}
    )


def lit(image, light=None):
    return dataclasses.replace(
        image, data=7 * image.data * pai.fluence(image, light or pai.Light(), BODY).data
    )


@pytest.mark.parametrize("name", ["mouse", "arm"])
@pytest.mark.parametrize("is_outlined", [True, False])
def test_saturation_and_absorption_no_longer_depend_on_depth(data, name, is_outlined):
    body = stored_body(data / "light" / f"{name}.npz")
    corrected = pai.correct_fluence(body.pressure, body.light, body.body if is_outlined else None)
    errors = body.saturation_errors(corrected)
    assert errors.mean() < 0.03
    assert errors.max() < 0.09
    assert body.spread(corrected) < 1.5


def test_it_works_from_noisy_band_limited_signals(data):
    body = stored_body(data / "light" / "mouse.npz")
    image = pai.reconstruct(through_an_arc(body), "iterative", body.grid)
    assert body.saturation_errors(pai.correct_fluence(image, body.light)).mean() < 0.05


@pytest.mark.parametrize("fraction", [None, 0.03])
def test_the_absorption_comes_back_in_its_unit(fraction):
    true, light = absorption(), pai.Light(reduced_scattering=800, blood_fraction=fraction)
    found = pai.correct_fluence(lit(true, light), light, BODY)
    assert found.unit == "1/m"
    assert error(found.data[:, BODY], true.data[:, BODY]) < 0.04
    assert np.isnan(found.data[:, ~BODY]).all()
    assert (found.settings["light"], found.settings["light_scale"]) == (
        light,
        pytest.approx(7, rel=0.03),
    )


def test_a_volume_is_corrected():
    grid = pai.Grid.centered((41, 37, 45), 0.3 * MM)
    z, y, x = np.ix_(*grid.coords)
    vessel, body = np.hypot(z, y - MM) + 0 * x < 0.9 * MM, z + 0 * (x + y) > -5 * MM
    spectra = absorption().data[:, [50, 47], [20, 62]]
    true = np.where(vessel, spectra[:, 1, None, None, None], spectra[:, 0, None, None, None] * body)
    image = pai.Image(
        true, grid, axes=("wavelength", *"zyx"), coordinates={"wavelength": WAVELENGTHS}
    )
    light = pai.Light(pai.Beam((-0.01, 0, 0), (1, 0, 0), 0.03))
    pressure = dataclasses.replace(image, data=true * pai.fluence(image, light, body).data)
    assert error(pai.correct_fluence(pressure, light, body).data[:, vessel], true[:, vessel]) < 0.06


def test_the_dark_is_blank_and_its_noise_changes_nothing():
    light = pai.Light(pai.Beam((-0.02, 0), (1, 0), 5 * MM))
    image, light_map = lit(absorption(), light), pai.fluence(absorption(), light, BODY).data
    shares = light_map / light_map.max(axis=(1, 2), keepdims=True)
    noise = np.random.default_rng(0).normal(0, 3, shares.shape) * (shares < 0.005)
    clean, noisy = (
        pai.correct_fluence(dataclasses.replace(image, data=image.data + one), light, BODY).data
        for one in (0, noise)
    )
    assert (shares < 0.008)[:, BODY].any()
    assert np.isnan(noisy[shares < 0.008]).all()
    assert error(noisy[(shares > 0.015) & BODY], clean[(shares > 0.015) & BODY]) < 0.01


def test_a_series_shares_its_scale_and_is_the_same_when_lazy():
    frames = np.stack([lit(absorption(share)).data for share in (0.5, 0.7, 0.9)], axis=1)
    series = pai.Image(
        frames,
        GRID,
        axes=("wavelength", "frame", "y", "x"),
        coordinates={"wavelength": WAVELENGTHS},
    )
    found = pai.correct_fluence(series, pai.Light(), BODY)
    table = pai.measure(pai.oxygen_saturation(pai.unmix(found)), {"deep": VESSELS["deep"]})
    assert table["mean"].tolist() == pytest.approx([0.5, 0.7, 0.9], abs=0.01)
    lazy = dataclasses.replace(series, data=da.from_array(frames, (1, 2, 50, -1)))
    lazy = pickle.loads(pickle.dumps(pai.correct_fluence(lazy, pai.Light(), BODY).data))
    assert error(lazy.compute()[..., BODY], found.data[..., BODY]) < 1e-3


def test_one_wavelength_is_corrected_for_its_fall():
    found = pai.correct_fluence(lit(absorption(0.75)).select(wavelength=2), pai.Light(), BODY)
    assert error(found.data[BODY], absorption(0.75).data[2, BODY]) < 0.04


def test_a_table_says_how_far_the_assumptions_move_each_region(tmp_path):
    image = lit(absorption())
    table = pai.measure_blood(pai.unmix(pai.correct_fluence(image, pai.Light(), BODY)), VESSELS)
    moves = table.dropna(subset="light_sensitivity").set_index("label")
    assert set(moves.quantity) == {"sO2"}
    assert 0 < moves.light_sensitivity["shallow"] < moves.light_sensitivity["deep"] < 0.2
    other = pai.unmix(pai.correct_fluence(image, pai.Light(None, 1100, 1.35), BODY))
    moved = (
        pai.measure(pai.oxygen_saturation(other), VESSELS).set_index("label")["mean"]
        - moves["mean"]
    )
    assert (moved.abs() < moves.light_sensitivity).all()
    for _ in range(2):
        pai.write(table, tmp_path / "table.csv")


def test_a_saved_result_says_what_was_assumed(tmp_path):
    pai.write(
        pai.correct_fluence(lit(absorption()), pai.Light(scattering_power=1.3)),
        tmp_path / "a.ome.tif",
    )
    saved = pai.read_image(tmp_path / "a.ome.tif")
    assert "power of 1.3" in saved.settings["light"]
    assert any("whole blood" in note for note in saved.notes)
    assert any(note.is_guess and note.setting == "body" for note in saved.notes)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (
            lambda one: dataclasses.replace(one, settings={"pulse_energy_spread": 0.2}),
            "correct_energy",
        ),
        (
            lambda one: dataclasses.replace(
                one, data=one.data - 1.3 * np.median(one.data[:, BODY])
            ),
            "band-limited",
        ),
        (lambda one: pai.for_display(one, "envelope"), "envelope"),
        (lambda one: dataclasses.replace(one, data=np.minimum(one.data, 300)), "blood_fraction"),
        (lambda one: pai.depth_gain(one, 3), "gain"),
        (
            lambda one: dataclasses.replace(one, data=one.data * sum(VESSELS.values())),
            "less than water",
        ),
    ],
)
def test_an_image_that_cannot_bear_it_is_warned_of(spoil, words):
    with pytest.warns(pai.InputWarning) as said:
        pai.correct_fluence(spoil(lit(absorption())), pai.Light(), BODY)
    assert any(words in str(one.message) for one in said)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"body": BODY.T}, "Transpose it"),
        ({"body": 0 * BODY}, "marks no pixel"),
        ({"light": pai.Light(pai.Beam((0, 0.05), (1, 0), 0.01))}, "missed by"),
        ({"light": pai.Light(pai.Beam((-0.02, 0), (-1, 0), 0.01))}, "missed by"),
        ({"light": pai.Light(pai.Beam((0, 0, 0), (1, 0, 0), 0.01))}, "beam is 3D"),
        ({"light": "ring"}, "Give a Light"),
        ({"image": pai.Image(1.0 * BODY, GRID)}, "no wavelength axis"),
        ({"image": dataclasses.replace(absorption(), data=-absorption().data)}, "shows no blood"),
    ],
)
def test_bad_input_is_refused(changes, words):
    with pytest.raises(pai.InputError, match=words):
        pai.correct_fluence(
            **{"image": absorption(), "light": pai.Light(), "body": BODY, **changes}
        )


def test_a_tissue_on_its_own_grid_is_a_body():
    grid = pai.Grid.centered((301, 301), 0.07 * MM)
    y, x = np.ix_(*grid.coords)
    tissue = pai.Tissue(grid, np.hypot(y - 0.5 * MM, 0.9 * x) < 8.5 * MM, 1560)
    found = pai.correct_fluence(lit(absorption()), pai.Light(), tissue).data
    assert error(found[:, VESSELS["deep"]], absorption().data[:, VESSELS["deep"]]) < 0.04


def test_water_behind_a_body_in_a_ring_is_not_body():
    light = pai.Light(pai.Beam((-0.02, 0), (1, 0), 8 * MM))
    image = dataclasses.replace(lit(absorption(), light), settings={"geometry": pai.Ring(0.02)})
    found = pai.correct_fluence(image, light).settings["light_model"].body
    assert (found & ~BODY).mean() < 0.01


@pytest.mark.parametrize(
    ("light", "words"),
    [
        (pai.Light(blood_fraction=0.05), "times whole blood"),
        (
            pai.Light(pai.Beam((0, 8.5 * MM), (1, 0), 3 * MM)),
            "No vessel is well lit|blood_fraction",
        ),
    ],
)
def test_a_scale_that_the_vessels_do_not_bear_out_is_warned_of(light, words):
    with pytest.warns(pai.InputWarning) as said:
        pai.correct_fluence(lit(absorption(), light), light, BODY)
    assert any(re.search(words, str(one.message)) for one in said)


def test_simulate_lights_a_phantom():
    scans = (
        pai.simulate(absorption(), pai.Ring(15 * MM), 16, light=pai.Light()),
        pai.simulate(lit(absorption()), pai.Ring(15 * MM), 16),
    )
    assert error(7 * scans[0].signals, scans[1].signals) < 1e-4


def test_1064_nm_needs_spectra_of_ones_own_and_the_error_says_how(tmp_path):
    values = {"wavelength": (*WAVELENGTHS[:2], 1064e-9)}
    image = lit(dataclasses.replace(absorption(), coordinates=values))
    corrected = pai.correct_fluence(image, pai.Light(), BODY)
    with pytest.raises(pai.InputError, match="CSV file with a column of wavelengths"):
        pai.unmix(corrected)
    spectra = [pai.absorption(name, WAVELENGTHS) for name in ("Hb", "HbO2")]
    rows = np.c_[(730, 760, 1064), *spectra]
    np.savetxt(
        path := tmp_path / "blood.csv", rows, delimiter=",", header="nm,Hb,HbO2", comments=""
    )
    table = pai.measure(pai.oxygen_saturation(pai.unmix(corrected, [path])), VESSELS)
    assert table["mean"].tolist() == pytest.approx([0.6, 0.6], abs=0.02)
    assert (table.light_sensitivity > 0).all()
