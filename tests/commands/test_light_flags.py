from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_pai as pai
from napari_pai.io.setup_file import load_light
from napari_pai.model.light_settings import PRESETS, beam_text, light_from
from napari_pai.model.units import parse

DEEP = "reconstruct sample:deep-vessels -o out.h5"


@pytest.mark.parametrize("text", ["1/mm", "10/cm", "1000/m", "1 /mm"])
def test_scattering_is_read_in_any_unit(text):
    assert parse(text, "1/m") == 1000
    with pytest.raises(pai.InputError, match="wrong kind"):
        parse(text, "m")


def test_presets_and_beams():
    assert PRESETS["soft-tissue"] == {"reduced_scattering": 1033, "scattering_power": 1.286}
    grid, beam = pai.Grid((5, 3, 3), 1e-3, 0.0), pai.Beam((-0.02, 0, 1e-3), (1, 0, 0), 0.01)
    values = {"beam": f"top:4mm;{beam_text(beam)}", "tissue_optics": "skin", "scattering_power": 1}
    top = pai.Beam((-1e-3, 1e-3, 1e-3), (1, 0, 0), 4e-3)
    assert light_from(values, grid) == pai.Light([top, beam], 2359, 1)


def test_the_correction_reaches_the_table_and_a_set_up_repeats_it(run):
    scan, truth = pai.sample("deep-vessels")
    y, x = np.ix_(*truth.grid.coords)
    artery, vein = (np.hypot(y + s * 1.08e-3, x - s * 1.05e-3) < 3e-4 for s in (1, -1))
    np.save("deepest.npy", artery + 2 * vein)
    np.save("body.npy", np.hypot(y, x) < 12e-3)
    line = f"{DEEP} --saturation --regions deepest.npy --table t.csv --overwrite"
    light = "--correct-fluence --reduced-scattering 10/cm --body body.npy --save-setup lab.toml"
    status, _, said = run(f"{line} {light}")
    assert status == 0, said
    table = pd.read_csv("t.csv").query("quantity == 'sO2'")
    assert list(table["mean"]) == pytest.approx([0.95, 0.55], abs=0.02)
    image = pai.correct_fluence(pai.reconstruct(scan), pai.Light(), np.load("body.npy"))
    expected = pai.measure_blood(pai.unmix(image), artery + 2 * vein)["light_sensitivity"].dropna()
    assert list(table["light_sensitivity"]) == pytest.approx(list(expected), abs=0.003)
    assert run(f"{line} --setup lab.toml")[0] == 0
    assert pd.read_csv("t.csv").query("quantity == 'sO2'").equals(table)
    assert run(f"{line} --setup lab.toml --no-correct-fluence")[0] == 0
    assert pd.read_csv("t.csv").query("quantity == 'sO2'")["mean"].iloc[0] < 0.9


def test_read_accepts_a_set_up_with_light(run):
    keys = 'geometry = "ring"\nradius = "10mm"\nsampling_rate = "20MHz"\n'
    Path("lab.toml").write_text(f'{keys}correct_fluence = true\nbeam = ["top", "top:2mm"]\n')
    with pytest.warns(pai.InputWarning):
        assert pai.read("scan.npy", setup="lab.toml").geometry.radius == 0.01
    assert load_light("lab.toml") == {"correct_fluence": True, "beam": "top;top:2mm"}


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("--blood-fraction 0.03", "--blood-fraction is for --correct-fluence"),
        ("--beam top --no-correct-fluence", "--beam is for --correct-fluence"),
        ("--setup lab.toml", "Give --correct-fluence or --no-correct-fluence"),
        ("--correct-fluence --beam left", "START:DIRECTION:WIDTH"),
        ("--correct-fluence --beam top --beam -20mm,0mm:-1,0:5mm", "The body is missed"),
        ("--correct-fluence --body none.npy", "Correct --body"),
        ("--correct-fluence --reduced-scattering 1", "Write it like 1/mm"),
    ],
)
def test_bad_light_is_refused(run, words, cure):
    Path("lab.toml").write_text('beam = "top"\n')
    status, _, said = run(f"{DEEP} {words}")
    assert status
    assert cure in " ".join(said.split())


def test_simulate_lights_a_phantom(run):
    grid, labels = pai.Grid.centered((31, 31), 2e-4), {"wavelength": [7e-7, 8e-7]}
    values = np.pad(np.full((2, 21, 21), 50.0), ((0, 0), (5, 5), (5, 5)))
    slab = pai.Image(values, grid, axes=("wavelength", "y", "x"), coordinates=labels)
    pai.write(slab, "slab.h5")
    line = "simulate slab.h5 -o lit.zarr --geometry ring --radius 6mm --detectors 32"
    assert "is for --light" in run(f"{line} --beam top")[2]
    assert run(f"{line} --light --beam top:2mm --reduced-scattering 5/cm")[0] == 0
    light = pai.Light(pai.Beam((-3.2e-3, 0), (1, 0), 2e-3), 500)
    expected = pai.simulate(slab, pai.Ring(6e-3), 32, light=light).signals
    np.testing.assert_allclose(pai.read("lit.zarr").signals, expected, atol=1e-4 * expected.max())
