"""The examples at a reduced size, and what each paper claims of its experiment."""

import itertools

import circular_detectors
import cylinder
import fourier_bessel
import planar
import pytest


def run(example, tmp_path, figures):
    found = example.main(tmp_path, quick=True)
    assert len(list(tmp_path.glob("*.png"))) == figures
    return found


def test_planar(tmp_path):
    found = run(planar, tmp_path, 4)
    table = found["table"]
    assert table["nufft 2"] < 2e-8
    # Even large oversampling leaves plain interpolation far behind.
    for window in ("nearest", "linear"):
        errors = found["oversampled"][window]
        assert errors == sorted(errors, reverse=True)
        assert errors[-1] > 1e6 * table["nufft 2"]
    assert max(found["noise"].values()) < 1.3
    head = found["shepp-logan"]
    assert head["nufft 2"] < min(head["nearest 2"], head["linear 2"])


def test_table_one_of_the_planar_paper_at_full_size():
    disc, _ = planar.sample("disc", 1)
    assert (disc.signals.shape, disc.signals.dtype) == ((512, 512), float)
    direct = planar.run(disc, "direct")[0]
    order = ["nearest 1", "linear 1", "nearest 2", "linear 2", "sinc 2", "nufft 2"]
    errors = [planar.error(planar.run(disc, name)[0], direct) for name in order]
    assert all(worse > better for worse, better in itertools.pairwise(errors))
    assert errors[-1] < 2e-8


def test_cylinder(tmp_path):
    found = run(cylinder, tmp_path, 2)
    noisy, views = found["noise"]["noise = RMS"], found["views"]
    assert noisy["widths"] == pytest.approx([4, 4], abs=0.15)
    assert noisy["height"] == pytest.approx(1, abs=0.03)
    assert noisy["snr"] > 15
    # 168 views are needed.
    assert views[192, False]["aliasing"] < 3e-5
    assert views[48, False]["aliasing"] > views[96, False]["aliasing"] > 0.1
    for count in (96, 48):
        assert views[count, True]["aliasing"] < 2e-5
        assert views[count, True]["peak"] < views[count, False]["peak"]


def test_circular_detectors(tmp_path):
    errors = run(circular_detectors, tmp_path, 2)
    assert errors["hankel"][1] < 0.22
    assert errors["lhospital"][1] < 0.3
    for part in (0, 1):  # The means, and the volume.
        added = {f: errors[f"{f}, noisy"][part] - errors[f][part] for f in ("hankel", "lhospital")}
        assert 0 < added["hankel"] < added["lhospital"] / 2


def test_fourier_bessel(tmp_path):
    found = run(fourier_bessel, tmp_path, 2)
    errors = found["errors"]
    assert errors["all"] < errors["largest 120"] < errors["largest 60"] < 0.45
    assert found["share above a tenth of the largest"] < 0.1
    assert found["indices of mode 0"] == 30  # The paper's 60, at half of its band.
