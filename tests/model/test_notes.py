"""Guesses are data, and results say what made them."""

import pickle
import warnings

import dask.array as da
import numpy as np
import pytest
import scans
import scipy.io
from exact import MM, error

import napari_pai as pai
from napari_pai.commands.terminal import with_flags
from napari_pai.methods.table import METHODS
from napari_pai.plugin.text import with_labels

SCAN, GRID, _ = scans.ring()


def about(notes):
    return {note.setting: note.kind for note in notes}


@pytest.fixture
def bare(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"rf": SCAN.signals + 5, "fs": 10})
    with pytest.warns(pai.InputWarning) as caught:
        scan = pai.read(tmp_path / "a.mat", geometry=SCAN.geometry)
    assert len(caught) == 2
    return scan


def test_each_assumption_has_its_kind_and_setting(bare):
    assert {(note.setting, note.kind) for note in bare.metadata.notes} == {
        ("variable", "inferred"),
        ("time_axis", "inferred"),
        ("sampling_rate", "guess"),
        ("sampling_rate", "inferred"),
        ("sound_speed", "guess"),
        ("waves", "convention"),
        ("t0", "convention"),
    }
    cleaned = pai.preprocess(bare, invert=True)
    assert about(cleaned.metadata.steps) == {"baseline": "automatic", "invert": "requested"}


def test_a_guess_goes_once_its_setting_is_given(bare, tmp_path):
    assert "sound_speed" not in about(bare.replace(sound_speed=1480).metadata.notes)
    assert "sound_speed" in about(bare.replace(t0=1e-7).metadata.notes)
    pai.write(bare, tmp_path / "a.hdf5")
    assert about(pai.read(tmp_path / "a.hdf5").metadata.notes) == about(bare.metadata.notes)
    assert "waves" not in about(pai.read(tmp_path / "a.hdf5", waves="3d").metadata.notes)


@pytest.mark.parametrize("suffix", [".ome.tif", ".zarr", ".h5", ".mat"])
def test_notes_reach_the_record(bare, suffix, tmp_path):
    cleaned = pai.preprocess(bare)
    pai.write(pai.reconstruct(cleaned, grid=GRID), tmp_path / f"image{suffix}")
    back = pai.read_image(tmp_path / f"image{suffix}").notes
    assert list(map(vars, back)) == list(map(vars, cleaned.metadata.notes + cleaned.metadata.steps))


def test_each_user_hears_their_own_words(bare):
    (note,) = (note for note in bare.metadata.notes if note.setting == "sound_speed")
    for copy in (note, pickle.loads(pickle.dumps(note))):
        assert copy.endswith("Give sound_speed to change that.")
        assert with_flags(copy).endswith("Give --sound-speed to change that.")
        assert with_labels(copy).endswith("Give “sound speed” to change that.")
    with pytest.raises(
        pai.InputError, match="Check low_cut and high_cut; Python takes Hz"
    ) as caught:
        pai.preprocess(SCAN, high_cut=5)
    error = pickle.loads(pickle.dumps(caught.value))
    assert with_labels(error.message).endswith("Check “low cut” and “high cut”.")


def test_words_from_a_file_are_not_taken_for_settings():
    (note,) = pai.Metadata(notes=["Give sound_speed. {t0} is assumed."]).notes
    assert (with_flags(note), note.is_guess) == ("Give sound_speed. {t0} is assumed.", False)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("name", METHODS)
def test_the_settings_repeat_the_image(name, lazy, tmp_path):
    make = {"planar-fourier": scans.line, "two-stage": scans.stack, "iterative": scans.sparse_discs}
    scan, grid, _ = make.get(name, scans.ring)()
    image = pai.reconstruct(
        scan.replace(signals=da.from_array(scan.signals)) if lazy else scan, name, grid
    )
    assert None not in image.settings.values()
    pai.write(pai.for_display(image, "positive"), tmp_path / "a.ome.tif")
    saved = pai.read_image(tmp_path / "a.ome.tif")
    options = {setting.name: saved.settings[setting.name] for setting in METHODS[name].settings}
    with warnings.catch_warnings(action="error", category=pai.InputWarning):
        again = pai.reconstruct(scan, name, grid, **options)
    assert error(np.maximum(again.data, 0), np.asarray(saved)) < 1e-5


def test_the_values_that_methods_choose():
    assert pai.reconstruct(scans.stack()[0], grid=scans.ROD_GRID).settings["formula"] == "hankel"
    bessel = pai.reconstruct(SCAN, "fourier-bessel", GRID).settings
    assert (bessel["support_radius"], bessel["max_frequency"]) == pytest.approx((10 * MM, 5e6))
    count = np.isfinite(pai.BesselCoefficients.from_scan(SCAN, GRID).frequencies).sum()
    assert bessel["keep"] == count
    seen, frames = [], np.multiply.outer([1, 4], scans.noisy(SCAN, 0.1).signals)
    assert pai.reconstruct(SCAN, "iterative", GRID, callback=seen.append).settings[
        "iterations"
    ] == len(seen)
    low, high = pai.reconstruct(SCAN.replace(signals=frames), "iterative", GRID).settings[
        "total_variation"
    ]
    assert high / low == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    ("setting", "call"),
    [
        (
            "oversampling",
            lambda: pai.reconstruct(scans.line()[0], interpolation="direct", oversampling=3),
        ),
        (
            "anti_alias",
            lambda: pai.reconstruct(
                SCAN, grid=pai.Grid.centered((5, 5), 0.1 * MM), anti_alias=True
            ),
        ),
        ("max_frequency", lambda: pai.reconstruct(SCAN, "fourier-bessel", GRID, max_frequency=9e6)),
        ("keep", lambda: pai.reconstruct(SCAN, "fourier-bessel", GRID, keep=10**6)),
        ("regularization", lambda: pai.preprocess(SCAN, regularization=0.5)),
        ("mute_after", lambda: pai.preprocess(SCAN, mute_after=1e-3)),
        ("mute_before", lambda: pai.preprocess(SCAN.replace(t0=2e-6), mute_before=1e-6)),
        ("high_cut", lambda: pai.preprocess(SCAN, high_cut=50e6)),
        ("deconvolve", lambda: pai.preprocess(SCAN, deconvolve=False, impulse_response=[1])),
        ("seed", lambda: pai.simulate("two-cylinders", pai.Ring(20 * MM), 8, seed=3)),
    ],
)
def test_an_option_without_effect_says_so(setting, call):
    with pytest.warns(pai.InputWarning, match=f"^{setting} has no effect"):
        result = call()
    notes = result.notes if isinstance(result, pai.Image) else result.metadata.notes
    assert about(notes)[setting] == "unused"


def test_answers_without_effect_say_so(tmp_path):
    pai.write(scans.cylinder()[0], tmp_path / "a.zarr")
    with pytest.warns(pai.InputWarning, match="has no effect"):
        scan = pai.read(tmp_path / "a.zarr", waves="2d", offset=8)
    assert about(scan.metadata.notes) == {"waves": "unused", "offset": "unused"}
