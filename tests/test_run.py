import subprocess
import venv
from pathlib import Path

import run


def test_more_is_installed_while_the_environment_is_in_use(tmp_path, monkeypatch):
    python = str(tmp_path / Path(run.PYTHON).relative_to(run.ENVIRONMENT))
    venv.create(tmp_path)
    next(tmp_path.glob("**/site-packages")).joinpath("pip.py").touch()
    monkeypatch.setattr(run, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(run, "PYTHON", python)
    with subprocess.Popen([python, "-c", "input()"], stdin=subprocess.PIPE) as demo:
        run.install("test")
        demo.communicate(b"\n")
    assert (tmp_path / "installed-test").exists()
