"""A tissue within a JSON record. Its arrays are deflated, and written in base 64."""

import base64
import dataclasses
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pai.execution.memory import require_memory
from napari_pai.io.damage import Damaged
from napari_pai.model.grid import Grid
from napari_pai.model.tissue import Tissue


def stored_tissue(tissue: Tissue) -> dict[str, Any]:
    """The mask is one bit a pixel, in C order. A map has only its masked speeds, as float64."""
    stored = {field.name: getattr(tissue, field.name) for field in dataclasses.fields(tissue)}
    stored["mask"] = _packed(np.packbits(tissue.mask))
    if isinstance(tissue.sound_speed, np.ndarray):
        stored["sound_speed"] = _packed(tissue.sound_speed[tissue.mask].astype("<f8"))
    return stored


def restored_tissue(stored: Mapping[str, Any], grid: Grid) -> Tissue:
    """Without its notes."""
    require_memory(10 * grid.size, "The file's tissue", "Close other programs.")
    bits = _unpacked(stored.get("mask"), "u1", -(-grid.size // 8))
    mask = np.unpackbits(bits, count=grid.size).reshape(grid.shape).astype(bool)
    if isinstance(speed := stored.get("sound_speed"), str):
        speeds, speed = _unpacked(speed, "<f8", int(mask.sum())), np.zeros(grid.shape)
        speed[mask] = speeds
    confidence = stored.get("confidence")
    if not isinstance(speed, int | float | np.ndarray) or not isinstance(
        confidence, int | float | None
    ):
        raise Damaged("its record's tissue is not valid")
    power_law: list[Any] = [stored.get("attenuation"), stored.get("power")]
    return Tissue(grid, mask, speed, *power_law, confidence=confidence)


def _packed(values: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(values.tobytes())).decode()


def _unpacked(text: Any, dtype: str, count: int) -> np.ndarray:
    size = count * np.dtype(dtype).itemsize
    try:
        raw = zlib.decompressobj().decompress(base64.b64decode(text, validate=True), size + 1)
    except (TypeError, ValueError, zlib.error):
        raw = None
    if raw is None or len(raw) != size:
        raise Damaged("its record's tissue is not whole")
    return np.frombuffer(raw, dtype)
