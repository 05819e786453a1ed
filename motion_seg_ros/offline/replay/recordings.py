"""From the paths that users give to recordings, with whatever truth lies beside them."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.replay.bag import bag_files
from motion_seg_ros.offline.replay.moseg import definition_in
from motion_seg_ros.offline.replay.names import UniqueNames, images_in, visible
from motion_seg_ros.offline.replay.time_range import WHOLE, TimeRange
from motion_seg_ros.params import FILES, Params

VIDEOS = (".mp4", ".avi", ".mkv", ".mov", ".webm", ".m4v", ".mpg", ".mpeg")
DIGESTED = 1 << 15  # bytes at each end of a file
MAX_NESTING = 4  # folders within the one given
SIDECAR_FILES = {
    "masks": "masks",
    "camera": "camera.yaml",
    "motion": "truth.csv",
    "boxes": "boxes.csv",
    "objects": "objects.csv",
    "ignored": "ignore.csv",
}  # by the field of a Recording
NOT_INPUT = ("masks", "instances", "Annotations", "GroundTruth")


@dataclass(frozen=True)
class Recording:
    name: str
    frames: Path  # a bag, a video or a folder of images
    nothing_moves: bool = False
    masks: Path | None = None
    camera: Path | None = None
    motion: Path | None = None  # truth.csv
    boxes: Path | None = None
    objects: Path | None = None
    ignored: Path | None = None  # boxes that count neither way
    part: TimeRange = WHOLE

    def calibrated(self, params: Params) -> Params:
        """`params` with the calibration that lies beside the frames, unless they name one."""
        if params.camera_file or self.camera is None:
            return params
        return Params(**{**params.as_dict(), "camera_file": str(self.camera)})

    def paths(self, params: Params) -> tuple[Path, ...]:
        """All that a run with these parameters reads."""
        named = (Path(name) for name in (getattr(params, file) for file in FILES) if name)
        inputs = (
            self.frames,
            self.masks,
            self.camera,
            self.motion,
            self.boxes,
            self.objects,
            self.ignored,
        )
        return tuple(path for path in (*inputs, *named) if path and path.exists())


def with_absolute_paths(params: Params) -> Params:
    """For a process that has another working directory, or another home."""
    values = params.as_dict()
    files = {
        name: str(Path(values[name]).expanduser().absolute()) for name in FILES if values[name]
    }
    return Params(**{**values, **files}) if files else params


def digest(path: Path) -> str:
    """Of the sizes and the ends of its files. It does not change when they are only moved."""
    total = hashlib.sha256()
    for file in bag_files(path) or (images_in(path) if path.is_dir() else [path]):
        with suppress(OSError), file.open("rb") as opened:
            total.update(b"%d" % (size := file.stat().st_size) + opened.read(DIGESTED))
            opened.seek(max(size - DIGESTED, 0))
            total.update(opened.read(DIGESTED))
    return total.hexdigest()[:16]


def find_recordings(
    paths: list[Path],
    out: Path | None = None,
    keep_missing: bool = False,
    taken: tuple[str, ...] = (),
) -> list[Recording]:
    """One for each path, or all those within it. Their names are unique, and none of `taken`.

    Results under `out` are not input. With `keep_missing`, a bad path fails only when it is opened.
    """
    found = []
    for path in paths:
        if path.is_dir():
            within = _search(path.absolute(), 0)
        else:
            within = [_beside(path.absolute(), path.stem)] if path.exists() else []
        if out and not path.resolve().is_relative_to(out.resolve()):
            within = [
                recording
                for recording in within
                if not recording.frames.resolve().is_relative_to(out.resolve())
            ]
        if not within and not keep_missing:
            raise unusable(path)
        found += within or [Recording(path.stem, path.absolute())]
    unique = UniqueNames()
    for name in taken:
        unique(name)
    return [
        replace(recording, name=unique(recording.name.lstrip(".") or "recording"))
        for recording in found
    ]


def one_recording(path: Path) -> Recording:
    first, *others = find_recordings([path])
    if others:
        raise MotionSegError(
            f"{path} holds {1 + len(others)} recordings; give one, such as {first.frames}"
        )
    return first


def unusable(path: Path) -> MotionSegError:
    if path.exists():
        return MotionSegError(f"{path} holds no bag, video or images; give a folder that does")
    return MotionSegError(f"{path} does not exist; give a bag, a video or a folder of images")


def _search(folder: Path, depth: int) -> list[Recording]:
    name = folder.resolve().name
    for inner in folder / "frames", folder / "bag":
        if inner.is_dir():
            return [_beside(inner, name)]
    if (folder / "JPEGImages").is_dir():
        sizes = folder / "JPEGImages"
        return _search(sizes / "480p" if (sizes / "480p").is_dir() else sizes, depth + 1)
    if _is_one_bag(folder):
        return [_beside(folder, folder.parent.name if name == "bag" else name)]
    entries = visible(folder) if depth < MAX_NESTING else []
    folders = [entry for entry in entries if entry.is_dir() and entry.name not in NOT_INPUT]
    files = [e for e in entries if e.is_file() and (bag_files(e) or e.suffix.lower() in VIDEOS)]
    images = images_in(folder)
    # A few images beside sequences are previews; a video beside many images is a stray.
    if len(images) <= max(2, len(folders) + len(files)):
        nested = [recording for entry in folders for recording in _search(entry, depth + 1)]
        if files or nested:
            return nested + [_beside(file, file.stem, len(files) == 1) for file in files]
    return [_of_images(folder, name)] if images else []


def _is_one_bag(folder: Path) -> bool:
    """Files such as a_0.mcap and a_1.mcap are one split bag; a.mcap and b.mcap are two bags."""
    stems = {file.name.split(".")[0].rstrip("0123456789") for file in bag_files(folder)}
    alone = len(bag_files(folder)) == 1 and not any(
        entry.is_dir() and entry.name not in NOT_INPUT and _search(entry, MAX_NESTING - 1)
        for entry in visible(folder)
    )
    split = len(stems) == 1 and (alone or min(stems).endswith("_"))
    return split or (bool(stems) and (folder / "metadata.yaml").is_file())


def _of_images(folder: Path, name: str) -> Recording:
    if name == "frames":
        return _beside(folder, folder.parent.name)
    parts = folder.resolve().parts
    if "JPEGImages" in parts:  # DAVIS
        labels = Path(*("Annotations" if part == "JPEGImages" else part for part in parts))
        return Recording(name, folder, masks=_existing(labels))
    masks = _existing(folder / "GroundTruth") or _existing(folder / "masks")
    if masks is None and definition_in(folder):  # BMS-26
        masks = folder
    return replace(_with_truth(name, folder, folder), masks=masks)


def _beside(frames: Path, name: str, alone: bool = True) -> Recording:
    """The truth in the same folder belongs to `frames`, unless other recordings are there too."""
    if not alone:
        return Recording(name, frames)
    inside = frames.is_dir() and frames.name not in ("frames", "bag")
    home = frames if inside else frames.parent
    return _with_truth(name, frames, home)


def _with_truth(name: str, frames: Path, home: Path) -> Recording:
    found: dict[str, Any] = {key: _existing(home / file) for key, file in SIDECAR_FILES.items()}
    return Recording(name, frames, **found)


def _existing(path: Path) -> Path | None:
    return path if path.exists() else None
