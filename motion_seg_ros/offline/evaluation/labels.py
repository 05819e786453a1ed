"""Masks by frame name: from a folder, from the layout of BMS and FBMS, or from a topic of a bag."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.replay.bag import Bag
from motion_seg_ros.offline.replay.files import write_png
from motion_seg_ros.offline.replay.moseg import Definition, definition_in, frames_in
from motion_seg_ros.offline.replay.names import UniqueNames, images_in
from motion_seg_ros.offline.replay.topics import find_truth
from motion_seg_ros.sensors.image_files import as_mask, read_image, read_mask
from motion_seg_ros.sensors.images import decode_image
from motion_seg_ros.sensors.stamps import stamp_of


def frame_key(name: str) -> str:
    """7, 00007 and 000007 are one frame."""
    return (name.lstrip("0") or "0") if name.isdigit() else name


class Labels:
    def __init__(
        self, origin: str, files: dict[str, Path], read: Callable[[Path], Array] = read_mask
    ) -> None:
        self.origin = origin
        self._read = read
        keys = Counter(map(frame_key, files))
        self.files = {
            **{frame_key(n): file for n, file in files.items() if keys[frame_key(n)] == 1},
            **files,
        }

    def get(self, name: str, shape: tuple[int, ...] | None) -> Array | None:
        """The bool mask of a frame of this shape, if it has one."""
        file = self.files.get(name) or self.files.get(frame_key(name))
        mask = None if file is None else self._read(file)
        if mask is not None and shape is not None and mask.shape != shape[:2]:
            raise MotionSegError(
                f"the mask of frame {name} in {self.origin} is "
                f"{mask.shape[1]}x{mask.shape[0]} but the frame is "
                f"{shape[1]}x{shape[0]}; give masks of the frames' size, as viewers show them"
            )
        return mask

    def no_match(self, first: str | None) -> MotionSegError:
        """For a recording whose first frame has this name."""
        if first is None:
            return MotionSegError("it has no frames; give a recording that does")
        found = f"are named like {next(reversed(self.files))}" if self.files else "are missing"
        return MotionSegError(
            f"no mask in {self.origin} matches a frame after the first: they {found}; "
            f"name them as the frames, like {first}.png"
        )


def from_folder(folder: Path, frames: Path) -> Labels:
    if definition := definition_in(folder):
        return _from_definition(Definition.read(definition), folder, frames_in(frames))
    return Labels(str(folder), {file.stem.removesuffix("_gt"): file for file in images_in(folder)})


def from_topic(bag: Bag, topic: str, scratch: Path) -> Labels:
    """Spooled to files, so that truth recorded long after its frame costs no memory."""
    unique = UniqueNames()
    files = {}
    for _, message in bag.messages([find_truth(bag, topic)]):
        if message is None:
            raise MotionSegError(f"a label on {topic} cannot be read; record the truth again")
        name = unique(str(stamp_of(message)))
        lossy = re.search("jpe?g", getattr(message, "format", ""))
        files[name] = scratch / f"{name}.png"
        write_png(files[name], as_mask(decode_image(message), 127 if lossy else 0).view(np.uint8))
    return Labels(topic, files)


def _from_definition(definition: Definition, folder: Path, frames: list[Path]) -> Labels:
    def read(path: Path) -> Array:
        image = read_image(path).astype(np.int32)
        values = image if image.ndim == 2 else image[..., :3] @ [1, 1 << 8, 1 << 16]
        return np.isin(values, definition.movers)

    files = {frames[n].stem: file for n, file in definition.labels.items() if n < len(frames)}
    return Labels(str(folder), files, read)
