"""A small picture of some signals."""

import numpy as np
from magicgui.widgets import Label
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QSizePolicy

from napari_pai.model.arrays import Array

_HEIGHT, _WIDTH = 110, 512


def thumbnail_of(signals: Array) -> np.ndarray:
    """The last two axes as grey levels, from the middle of the others."""
    plane = signals[tuple(size // 2 for size in signals.shape[:-2])]
    plane = plane[:: len(plane) // (2 * _HEIGHT) + 1, :: plane.shape[1] // (2 * _WIDTH) + 1]
    values = np.nan_to_num(np.asarray(plane, float), posinf=0, neginf=0)
    values = values - np.median(values, axis=1, keepdims=True)
    reach = np.percentile(np.abs(values), 99.5) or np.abs(values).max() or 1
    return np.ascontiguousarray(np.clip(values / reach + 1, 0, 2) * 127.5, np.uint8)


class Thumbnail(Label):
    def __init__(self) -> None:
        super().__init__(tooltip="A row for each detector. Time should run to the right.")
        self.native.setScaledContents(True)
        self.native.setFixedHeight(_HEIGHT)
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def draw(self, grey: np.ndarray | None) -> None:
        self.visible = grey is not None
        if grey is not None:
            height, width = grey.shape
            picture = QImage(grey.tobytes(), width, height, width, QImage.Format.Format_Grayscale8)
            self.native.setPixmap(QPixmap.fromImage(picture.copy()))
