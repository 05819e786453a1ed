"""The layout of BMS-26 and FBMS-59, in which a file NAMEDef.dat lists a sequence's labels."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.replay.names import images_in
from motion_seg_ros.settings.yaml_text import read_text


@dataclass(frozen=True)
class Definition:
    movers: list[int]  # the pixel values of every region but the first, which is the background
    labels: dict[int, Path]  # by the frame's index

    @classmethod
    def read(cls, file: Path) -> Definition:
        text = read_text(file)
        regions = [int(value) for value in re.findall(r"region \d+:\s*(\d+)", text)]
        listed = re.findall(r"Frame number:\s*(\d+)\s*File name:\s*(.*\S)", text)
        if not regions or not listed:
            raise MotionSegError(f"{file} lists no regions or no frames; give the data set's own")
        return cls(regions[1:], {int(n): file.with_name(Path(name).name) for n, name in listed})


def definition_in(folder: Path) -> Path | None:
    return min(folder.glob("[!.]*Def.dat"), default=None)


def frames_in(folder: Path) -> list[Path]:
    """Its images. BMS-26 keeps the labels among them, and its script copies each frame as PPM."""
    images = images_in(folder)
    if not (definition := definition_in(folder)):
        return images
    labels = set(Definition.read(definition).labels.values())
    return list({image.stem: image for image in images if image not in labels}.values())
