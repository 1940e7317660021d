"""Movies of a series, as GIF or MP4. Neither holds more than a few frames in memory."""

import itertools
import tempfile
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.io.contents import Written
from napari_pai.io.formats.figure.colouring import Colouring, Sample, sample_of
from napari_pai.io.formats.figure.look import Look
from napari_pai.io.formats.figure.planes import Frame, frames_of
from napari_pai.io.formats.figure.sheet import Sheet, ignoring_missing_glyphs
from napari_pai.io.formats.png import MARK
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image

SUFFIXES = (".gif", ".mp4")
_DOTS_AN_INCH = 130
_COMMENT = f"Drawn by {MARK}"


def ffmpeg() -> Any:
    try:
        import imageio_ffmpeg

        imageio_ffmpeg.get_ffmpeg_exe()
    except (ImportError, RuntimeError):
        raise InputError(
            "An MP4 needs FFmpeg. Run: pip install imageio-ffmpeg. Or end the name in .gif."
        ) from None
    return imageio_ffmpeg


def write_movie(
    suffix: str, rate: float, look: Look, image: Image, path: Path, progress: Progress | None
) -> None:
    with closing(_pictures(image, look, path.parent, progress)) as pictures:
        (_write_gif if suffix == ".gif" else _write_mp4)(pictures, path, rate)


def _pictures(
    image: Image, look: Look, folder: Path, progress: Progress | None
) -> Generator[np.ndarray]:
    """The contrast needs all frames, which wait on disk so that none is computed twice."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    count = look.series(image)[1]
    samples: list[Sample] = []

    def report(done: int) -> None:
        if progress:
            progress("Drawing", done, 2 * count)

    with tempfile.TemporaryFile(dir=folder) as spool:
        for frame in frames_of(image, look, range(count), lambda *_: report(len(samples))):
            report(len(samples))
            samples.append(sample_of(frame, count))
            for plane in itertools.chain(*frame):
                np.save(spool, plane)
        spool.seek(0)
        sheet = Sheet(image, look, Colouring(image, look, samples), _DOTS_AN_INCH)
        if sheet.is_slab:  # Its layout can push labels off the page, and a movie is not cropped.
            engine: Any = sheet.figure.get_layout_engine()
            engine.set(rect=(0.04, 0, 0.95, 1))
        canvas: Any = FigureCanvasAgg(sheet.figure)
        with ignoring_missing_glyphs():
            canvas.draw()
        blank = canvas.copy_from_bbox(sheet.figure.bbox)
        for index in range(count):
            report(count + index)
            sheet.show(Frame(*([np.load(spool) for _ in part] for part in frame)), index)
            # Axes and colour bars take most of the time to draw, and do not change.
            canvas.restore_region(blank)
            with ignoring_missing_glyphs():
                for plot in sheet.plots:
                    shown = plot.patch, *plot.images, *plot.collections, *plot.spines.values()
                    for artist in (*shown, *plot.texts, *plot.artists):
                        plot.draw_artist(artist)
            yield np.array(canvas.buffer_rgba())[..., :3]
    report(2 * count)


def _write_gif(pictures: Iterator[np.ndarray], path: Path, rate: float) -> None:
    """Frame by frame: imageio and Pillow's `save` would first gather them all."""
    from PIL import GifImagePlugin, ImageChops
    from PIL import Image as Picture

    before = None
    with path.open("wb") as file:
        for index, picture in enumerate(map(Picture.fromarray, pictures)):
            # Only what has changed is stored, so new palettes do not make the colour bar flicker.
            box = (0, 0, *picture.size)
            if before is not None:
                box = ImageChops.difference(picture, before).getbbox() or (0, 0, 1, 1)
            # The usual median cut would give a thin outline the colour of something larger.
            part = picture.crop(box).quantize(method=Picture.Quantize.MAXCOVERAGE)
            if before is None:
                info = {"loop": 0, "comment": _COMMENT}
                file.writelines(GifImagePlugin.getheader(part, info=info)[0])
            # A GIF counts hundredths of a second, and rounding must not add up.
            ticks = round(100 * (index + 1) / rate) - round(100 * index / rate)
            options = {"duration": 10 * ticks, "disposal": 1, "include_color_table": True}
            blocks = GifImagePlugin.getdata(part, box[:2], **options)
            file.writelines(blocks)
            blocks.clear()  # They belong to a class, which only the garbage collector frees.
            before = picture
        file.write(b";")


def _write_mp4(pictures: Iterator[np.ndarray], path: Path, rate: float) -> None:
    first = next(pictures)
    height, width = (size - size % 2 for size in first.shape[:2])  # As H.264 needs.
    options = ["-f", "mp4", "-movflags", "+faststart", "-metadata", f"comment={_COMMENT}"]
    encoder = ffmpeg().write_frames(
        str(path.absolute()),
        (width, height),
        fps=rate,
        quality=7,
        macro_block_size=2,
        ffmpeg_log_level="error",
        output_params=options,
    )
    with closing(encoder):
        encoder.send(None)
        for picture in itertools.chain([first], pictures):
            encoder.send(np.ascontiguousarray(picture[:height, :width]))
    # FFmpeg's exit status is not passed on, but it writes our mark last.
    if not written(path):
        raise OSError("FFmpeg did not finish the movie")


def written(path: Path) -> Written | None:
    """The comment follows a GIF's palette, and an MP4's index, which grows with the frames."""
    with path.open("rb") as file:
        start = file.read(1024)
        if start[4:8] == b"ftyp":
            file.seek(int.from_bytes(start[:4]))
            file.seek(max(0, file.tell() + int.from_bytes(file.read(4)) - 1024))
            start = file.read(1024)
    return Written("image") if _COMMENT.encode() in start else None
