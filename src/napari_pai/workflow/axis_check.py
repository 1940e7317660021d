"""The warning on an array that has time first, where a `Scan` has it last."""

from napari_pai.io.infer.time_axis import find_time_axis
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan
from napari_pai.model.wording import in_python, keyword
from napari_pai.signal_stats.sampling import READ_WHOLE, in_memory


def time_first_notes(scan: Scan) -> list[Note]:
    frame = scan.signals[(0,) * len(scan.leading_shape)] if scan.leading_shape else scan.signals
    # A record is seldom shorter than the detectors are many, so nearly all scans pass unread.
    if len(frame) <= frame.shape[-1] or frame.size > 4 * READ_WHOLE or scan.geometry.detector_count:
        return []
    axis, reason = find_time_axis(in_memory(frame), 1)
    if axis != 0:
        return []
    text = (
        f"The signals are taken as {frame.shape[-1]} samples long, but time looks like the axis of "
        f"{len(frame)}: {reason}. Read the file with that {keyword('time_axis')}"
        f"{in_python(', or transpose the array so that time is last')}."
    )
    return [Note(text, "limit", "time_axis")]
