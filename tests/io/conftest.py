import warnings

import pytest

import napari_pai as pai


@pytest.fixture(autouse=True)
def _assumed_sound_speeds():
    warnings.filterwarnings("ignore", ".*no sound speed", pai.InputWarning)
