import dataclasses

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy

import napari_pai as pai

COLOURS = tuple(1e-9 * np.array([700, 730, 760, 800, 850, 880]))
NAMES = ["HbO2", "Hb", "melanin"]
SPECTRA = np.column_stack([pai.absorption(name, COLOURS) for name in NAMES])


def image_of(values, colours=COLOURS):
    axes = ("frame", "wavelength", "y", "x")[-values.ndim :]
    grid = pai.Grid.centered(values.shape[-2:], 2e-4)
    return pai.Image(values, grid, axes=axes, coordinates={"wavelength": colours})


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def test_haemoglobin_has_prahls_values():
    # Molar extinctions at 760 nm, in 1/(cm M), and 150 g/l of 64500 g/mol.
    for name, extinction in (("HbO2", 586), ("Hb", 1548.52)):
        expected = 100 * np.log(10) * extinction * 150 / 64500
        assert pai.absorption(name, 760e-9) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("wrap", [np.asarray, lambda values: da.from_array(values, (1, 2, 7, 9))])
def test_a_series_unmixes_into_its_amounts(wrap):
    amounts = noise(4, 3, 7, 9)
    image = image_of(wrap(np.einsum("wc,fcyx->fwyx", SPECTRA, amounts)))
    unmixed = pai.unmix(image, NAMES)
    assert type(unmixed.data) is type(image.data)
    np.testing.assert_allclose(unmixed, amounts, atol=1e-6)
    assert np.abs(np.asarray(pai.unmixing_residual(image, unmixed))).max() < 1e-4


def test_the_nonnegative_fit_is_scipys():
    values = 300 * noise(6, 5, 7)
    expected = [scipy.optimize.nnls(SPECTRA, pixel)[0] for pixel in values.reshape(6, -1).T]
    found = pai.unmix(image_of(values), NAMES, nonnegative=True)
    np.testing.assert_allclose(found.data.reshape(3, -1).T, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"chromophores": ["gold"]}, "HbO2"),
        ({"wavelengths": COLOURS[:1]}, "wavelength"),
        ({"wavelengths": [700, 850]}, "metres"),
    ],
)
def test_bad_input_is_refused(options, cause):
    with pytest.raises(pai.InputError, match=cause):
        pai.unmix(image_of(noise(6, 5, 7)), **options)


def test_close_wavelengths_are_warned_of():
    with pytest.warns(pai.InputWarning):
        pai.unmix(image_of(noise(2, 5, 7), (850e-9, 852e-9)))


@pytest.mark.parametrize("seed", range(3))
def test_vessels_in_an_arc_have_their_saturations(seed):
    rng, grid = np.random.default_rng(seed), pai.Grid.centered((141, 151), 1e-4)
    shares, energies = np.linspace(0.2, 1, 5), rng.uniform(0.8, 1.2, 6)
    turns = rng.uniform(0, 6) + np.arange(5) * 1.25
    y, x = np.ix_(*grid.coords)
    away = [np.hypot(y - 4e-3 * np.sin(turn), x - 4e-3 * np.cos(turn)) for turn in turns]
    like = pai.sample("oximetry")[0]
    heard = [
        pai.simulate(
            pai.Image(np.exp(-((one / 3e-4) ** 2)), grid),
            like.geometry,
            detectors=320,
            sampling_rate=15e6,
            samples=480,
        ).signals
        for one in away
    ]
    colours = SPECTRA[:, :2] @ [shares, 1 - shares]
    signals = np.tensordot(energies[:, None] * colours, heard, 1)
    signals += 0.02 * signals.max() * rng.standard_normal(signals.shape)
    metadata = dataclasses.replace(like.metadata, pulse_energies=tuple(energies), grid=grid)
    scan = like.replace(signals=signals, metadata=metadata, coordinates={"wavelength": COLOURS})
    found = pai.oxygen_saturation(
        pai.unmix(pai.reconstruct(pai.preprocess(scan, correct_energy=True)))
    )
    labels = sum(number * (one < 2.5e-4) for number, one in enumerate(away, 1))
    np.testing.assert_allclose(pai.measure(found, labels)["mean"], shares, atol=0.02)
    assert np.isnan(found.data[np.min(away, axis=0) > 1e-3]).mean() >= 0.95


def test_regions_are_measured_as_numpy_does():
    values, labels = noise(3, 6, 7, 9), np.arange(63).reshape(7, 9) % 3
    table = pai.measure(image_of(da.from_array(values, (2, 4, 7, 9))), labels)
    for name in ("mean", "std", "min", "max"):
        expected = [getattr(values[..., labels == n], name)(axis=-1) for n in (1, 2)]
        np.testing.assert_allclose(table[name], np.ravel(expected))
    np.testing.assert_allclose(table["size"], 21 * 4e-8)
    with pytest.raises(pai.InputError, match="shape"):
        pai.measure(image_of(values), labels.T)


def test_a_name_stays_text_in_the_table(tmp_path):
    table = pai.measure(image_of(noise(6, 5, 7)), {"=1+1": np.ones((5, 7), bool)})
    pai.write(table, tmp_path / "table.csv")
    assert set(pd.read_csv(tmp_path / "table.csv")["label"]) == {"'=1+1"}


@pytest.mark.parametrize("suffix", [".ome.tif", ".ome.zarr", ".hdf5"])
def test_saved_results_keep_names_unit_and_nan(tmp_path, suffix):
    amounts = pai.unmix(image_of(noise(6, 5, 7).astype("f4")))
    for number, image in enumerate((amounts, pai.oxygen_saturation(amounts, 0))):
        pai.write(image, path := tmp_path / f"{number}{suffix}")
        back = pai.read_image(path)
        assert (back.coordinates, back.unit) == (image.coordinates, image.unit)
        np.testing.assert_array_equal(back.data, image.data)
    assert np.isnan(back.data).any()


@pytest.mark.parametrize("heading", ["nm,dye", "wavelength (nm),dye"])
def test_an_own_spectrum_keeps_its_name_and_scale(tmp_path, heading):
    (path := tmp_path / "own.csv").write_text(f"{heading}\n600,1\n750,4\n900,7\n")
    spectrum = 1 + (1e9 * np.array(COLOURS) - 600) / 50
    unmixed = pai.unmix(image_of(spectrum[:, None, None] * np.full((5, 7), 3.0)), [str(path)])
    assert unmixed.coordinates["chromophore"] == ("dye",)
    np.testing.assert_allclose(unmixed.data, 3, rtol=1e-6)
