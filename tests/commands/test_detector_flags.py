from pathlib import Path

import numpy as np
import pytest
from organs import butterworth

import napari_pai as pai


def test_find_it_keep_it_and_use_it_again(run):
    scan = pai.sample("band-limited")[0]
    pai.write(scan.replace(detector=pai.Detector(center_frequency=3e6)), "body.hdf5")
    Path("old.toml").write_text('center_frequency = "4MHz"')
    line = "reconstruct body.hdf5 --setup old.toml --find-detector --save-setup lab.toml -o"
    status, said, _ = run(f"{line} a.h5")
    assert (status, "with a confidence of" in said) == (0, True)
    assert run("reconstruct body.hdf5 -o b.h5 --setup lab.toml")[0] == 0
    first, again = pai.read_image("a.h5"), pai.read_image("b.h5")
    assert first.settings["detector"] == again.settings["detector"]
    np.testing.assert_allclose(again, first, atol=1e-4)

    Path("lab.toml").unlink()
    assert "lab.response.json exists" in run(f"{line} c.h5")[2]
    assert run(f"{line} c.h5 --overwrite")[0] == 0
    Path("lab.response.json").write_text("{}")
    assert "not replaced" in run(f"{line} c.h5 --overwrite")[2]


def test_simulate_through_a_response_and_undo_it(run):
    np.savetxt("r.txt", butterworth(0.2e6, 2e6, 15e6))
    response = "--impulse-response r.txt --response-t0 0us --response-rate 15MHz"
    assert run(f"simulate two-cylinders -o s.hdf5 --geometry ring {response}")[0] == 0
    assert pai.read("s.hdf5").detector.response_rate == 15e6
    truth = pai.sample("two-cylinders")[1].data
    for flag, is_right in (("", True), ("--no-correct-detector", False)):
        assert run(f"reconstruct s.hdf5 -o a.h5 --overwrite --no-preprocess {flag}")[0] == 0
        match = np.corrcoef(np.ravel(pai.read_image("a.h5")), truth.ravel())[0, 1]
        assert (match > 0.9) == is_right
    assert "peak gain of 1" in run(f"reconstruct sample:two-cylinders -o b.h5 {response}")[1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--find-detector --center-frequency 5MHz", "Leave one out"),
        ("--find-detector --deconvolve", "Leave one out"),
        ("--find-detector=-1mm", "--find-detector"),
        ("--find-detector 1m", "no small bead"),
        ("--impulse-response r.npy --center-frequency 1MHz", "--impulse-response and --center"),
        ("--response-t0 0us", "--response-t0 describes --impulse-response"),
        ("--impulse-response lost.npy", "lost.npy"),
        ("--impulse-response r.npy --overwrite -o r.npy", "is an input"),
    ],
)
def test_what_cannot_be_is_refused(run, flags, words):
    np.save("r.npy", [0.2, 1, -0.5])
    pai.write(pai.sample("two-cylinders")[0], "s.hdf5")
    status, _, complaint = run(f"reconstruct s.hdf5 -o a.h5 {flags}")
    assert status != 0
    assert words in complaint
