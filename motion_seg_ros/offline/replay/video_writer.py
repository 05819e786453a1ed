"""Writing an MP4 that browsers play, and that is whole or absent."""

from __future__ import annotations

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from motion_seg_ros.core.common.arrays import Array, resize
from motion_seg_ros.errors import check_pyav
from motion_seg_ros.offline.replay.names import plain_link

MAX_SIDE = 4096  # where hardware decoders stop
# Browsers play both. H.264 also plays on phones, but some builds of FFmpeg lack its encoder.
ENCODERS = {"libx264": {"crf": "20", "preset": "veryfast"}, "libvpx-vp9": {"deadline": "realtime"}}


@contextmanager
def video_writer(path: Path, rate: float) -> Iterator[Callable[[Array], None]]:
    """Every image is scaled to the size of the first."""
    check_pyav(av.__version__)
    with plain_link(path.parent) as folder:
        partial = folder / ".partial.mp4"
        encoder = _Encoder(partial, rate)
        try:
            try:
                yield encoder.write
            finally:
                if encoder.close():
                    partial.replace(folder / path.name)
        except av.FFmpegError as error:
            raise OSError(error.errno or errno.EIO, error.strerror, str(path)) from None
        finally:
            partial.unlink(missing_ok=True)


class _Encoder:
    def __init__(self, path: Path, rate: float) -> None:
        self._path = path
        self._rate = Fraction(min(max(rate, 1), 240)).limit_denominator(1001)
        self._stream: Any = None

    def write(self, image: Array) -> None:
        stream = self._stream = self._stream or self._start(image.shape)
        frame = av.VideoFrame.from_ndarray(resize(image, (stream.height, stream.width)), "bgr24")
        stream.container.mux(stream.encode(frame))

    def close(self) -> bool:
        """Whether any frame was written."""
        if self._stream is not None:
            with self._stream.container as container:
                container.mux(self._stream.encode(None))
        return self._stream is not None

    def _start(self, shape: tuple[int, ...]) -> Any:
        container = av.open(str(self._path), "w", options={"movflags": "+faststart"})
        codec = next(name for name in ENCODERS if name in av.codecs_available)
        stream: Any = container.add_stream(codec, self._rate, options=ENCODERS[codec])
        scale = min(1, MAX_SIDE / max(shape))
        stream.height, stream.width = (max(2, int(side * scale) // 2 * 2) for side in shape[:2])
        stream.pix_fmt = "yuv420p"
        return stream
