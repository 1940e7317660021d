"""Reading files: memory, growth at ten times the size, and PATATO on our IPASC"""

import json
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import h5py
import numpy as np

import napari_pai as pai
from benchmarks import peers, works
from benchmarks.harness import duration, heading, megabytes, row

# The first file loads the modules, so that only the second is measured.
READ = """
import json, sys, time, tracemalloc, warnings
import napari_pai as pai
warnings.simplefilter("ignore")
def read(path):
    pai.read(path, geometry=pai.Line(3e-4), sampling_rate=4e7, time_axis=int(sys.argv[3]))
read(sys.argv[1])
start = time.process_time()
read(sys.argv[2])
seconds = time.process_time() - start
tracemalloc.start()
read(sys.argv[2])
print(json.dumps([seconds, tracemalloc.get_traced_memory()[1]]))
"""
PATATO = """
import sys
import numpy as np
import patato
from patato.io.ipasc.read_ipasc import IPASCInterface
data = patato.PAData(IPASCInterface(sys.argv[1]))
method = patato.ReferenceBackprojection(field_of_view=(0.0255, 0.0255, 0), n_pixels=(256, 256, 1))
image = method.run(data.get_time_series(), data, speed_of_sound=1500)[0]
np.save(sys.argv[2], np.squeeze(image.raw_data))
"""
RANDOM = np.random.default_rng(0)


def counts(path, scale):
    np.savetxt(path, RANDOM.integers(-99, 99, (140 * scale, 2048)), "%d", ",")


def volts(path, scale):
    table = np.c_[np.arange(30_000 * scale) / 4e7, RANDOM.normal(size=(30_000 * scale, 4))]
    np.savetxt(path, table, "%.6e", ",", header="Model,X\nTIME,CH1,CH2,CH3,CH4", comments="")


def decimal_commas(path, scale):
    np.savetxt(path, RANDOM.normal(size=(2000 * scale, 128)), "%.4f", ";")
    path.write_text(path.read_text().replace(".", ","))


def struct_array(path, scale):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["rf"] = np.zeros((128, 2048), "i2")
        for field in range(20):
            cells = [
                file.create_dataset(f"#refs#/{field}_{n}", data=[[1.0]]) for n in range(50 * scale)
            ]
            file[f"Receive/field{field}"] = np.array([[c.ref] for c in cells], h5py.ref_dtype)


def small_files(shape, path, scale):
    path.mkdir(exist_ok=True)
    for number in range(200 * scale):
        np.save(path / f"shot_{number}.npy", RANDOM.normal(size=shape).astype("f4"))


FILES = (
    ("CSV of two-digit counts", counts, ".csv", 1),
    ("oscilloscope CSV", volts, ".csv", 0),
    ("decimal commas", decimal_commas, ".csv", 0),
    ("MAT v7.3, a struct array of 20 fields", struct_array, ".mat", 0),
    ("2000 .npy files of a trace each", partial(small_files, (2048,)), " traces", 1),
    ("2000 .npy files of a frame each", partial(small_files, (16, 256)), " frames", 1),
)


def main():
    heading("file", "size", "time", "peak over size", "time over that of a tenth of it")
    with tempfile.TemporaryDirectory() as folder:
        for name, save, suffix, time_axis in FILES:
            paths, figures = [Path(folder, f"{scale}{suffix}") for scale in (1, 10)], []
            for path, scale in zip(paths, (1, 10), strict=True):
                save(path, scale)
                words = [sys.executable, "-c", READ, paths[0], path, str(time_axis)]
                figures.append(json.loads(subprocess.check_output(words)))
            (small, _), (large, peak) = figures
            size = sum(one.stat().st_size for one in [*paths[1].glob("*")] or paths[1:])
            row(
                name, megabytes(size), duration(large), f"{peak / size:.1f}", f"{large / small:.1f}"
            )
        print(f"\nPATATO's image of our IPASC file correlates {_by_patato(Path(folder)):.4f} with")
        print("our delay-and-sum.")


def _by_patato(folder):
    peers.install()
    scan = works.ring()[0]
    pai.write(scan, folder / "ours.hdf5")
    subprocess.run([peers.PYTHON, "-c", PATATO, folder / "ours.hdf5", folder / "a.npy"], check=True)
    with warnings.catch_warnings(action="ignore"):
        ours = pai.reconstruct(scan, "delay-and-sum", pai.Grid.centered((256, 256), 1e-4))
    return np.corrcoef(np.load(folder / "a.npy").ravel(), ours.data.ravel())[0, 1]
