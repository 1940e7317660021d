import numpy as np
import pytest
import scans

from napari_pai.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that has scan.npy. Give its status, output and complaints."""
    monkeypatch.chdir(tmp_path)
    np.save("scan.npy", scans.ring()[0].signals)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
