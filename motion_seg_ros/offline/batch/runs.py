"""`run` for several recordings, each into a folder of its own that is whole or absent."""

from __future__ import annotations

import json
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from motion_seg_ros import __version__
from motion_seg_ros.errors import MotionSegError, one_line
from motion_seg_ros.offline.replay.files import claim_folder, locked
from motion_seg_ros.offline.replay.recordings import with_absolute_paths
from motion_seg_ros.offline.replay.run_folder import (
    OUTPUTS,
    Job,
    has_all_masks,
    masks_made,
    no_mask_reason,
    record_run,
)
from motion_seg_ros.offline.replay.time_range import WHOLE
from motion_seg_ros.params import Params

SCRATCH = ".unfinished"


@dataclass(frozen=True)
class Outcome:
    name: str
    state: str  # "done", "kept" from an earlier run, or "failed"
    description: dict[str, Any] = field(default_factory=dict)  # as in run.json
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def failed(name: str, reason: str) -> Outcome:
    return Outcome(name, "failed", error=reason)


def run_into(job: Job, folder: Path, scratch: Path, replace: bool) -> Outcome:
    """It writes under `scratch` and then moves the result, so a kill leaves nothing half done."""
    name = job.recording.name
    warnings = list[str]()
    try:
        with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as temporary:
            (written := Path(temporary, "run")).mkdir()
            description, cause = record_run(job, written, warnings.append)
            if not masks_made(description):
                raise MotionSegError(no_mask_reason(description, cause))
            _move(written, folder, job, replace)
    except (MotionSegError, OSError) as error:
        return Outcome(name, "failed", warnings=warnings, error=one_line(error))
    return Outcome(name, "done", description, warnings)


def finished(job: Job, folder: Path, warn: Callable[[str], None]) -> Outcome | None:
    """The earlier run in `folder`, if it is whole. One of other settings is refused."""
    try:
        description = json.loads((folder / "run.json").read_bytes())
        before = {
            "input": str(Path(description["input"]).absolute()),
            "package_version": description["package_version"],
            **{key: description.get(key, value) for key, value in asdict(WHOLE).items()},
        }
        before.update(
            {
                **_comparable(Params(**description["parameters"])),
                **description.get("chosen_topics", {}),
            }
        )
    except (OSError, ValueError, LookupError, TypeError):
        return None
    now = {"input": str(job.recording.frames.absolute()), "package_version": __version__}
    now.update({**_comparable(job.params), **asdict(job.topics), **asdict(job.recording.part)})
    for key, value in now.items():
        if before.get(key) != value:
            raise MotionSegError(
                f"{folder} was run with {key} {before.get(key)!r}, not {value!r}, and --resume "
                "does not mix results; give the same settings, another --out, or --overwrite"
            )
    then = description.get("contents", {})
    changed = [name for name, digest in job.contents().items() if then.get(name) != digest]
    if changed and changed[-1] != "input":
        raise MotionSegError(
            f"{folder} was run before the file of {changed[-1]} changed, and --resume does not mix "
            "results; give another --out, or --overwrite"
        )
    if changed:
        warn(f"{job.recording.frames} has changed since it was run, so it is run again")
    optional = {"overlay.mp4": job.video, "bag": job.bag}
    wanted = [name for name in OUTPUTS if optional.get(name, True)]
    wanted += job.extras
    whole = (
        description.get("complete")
        and masks_made(description)
        and has_all_masks(folder, description)
        and job.bag in ("", description.get("bag_format", "sqlite3"))
        and set(job.extras) <= set(description.get("extras", ()))
        and all((folder / name).exists() for name in wanted)
    )
    return Outcome(job.recording.name, "kept", description) if whole and not changed else None


@contextmanager
def scratch_in(out: Path) -> Iterator[Path]:
    """Where runs are written until they are whole. What a killed command left there goes too."""
    scratch = out / SCRATCH
    scratch.mkdir(parents=True, exist_ok=True)
    with locked(scratch):
        try:
            yield scratch
        finally:
            for left in scratch.glob("tmp*"):
                shutil.rmtree(left, ignore_errors=True)
            with suppress(OSError):
                scratch.rmdir()


def _comparable(params: Params) -> dict[str, Any]:
    return with_absolute_paths(params).as_dict()


def _move(written: Path, folder: Path, job: Job, replace: bool) -> None:
    if not folder.exists():
        written.rename(folder)
        return
    # The user's own files in the folder stay. Until its last step, the run is marked unfinished.
    with locked(folder):
        outputs = job.outputs_in(folder)
        claim_folder(folder, outputs, replace)
        (folder / "run.json").write_text("{}")
        for name in reversed(outputs):
            if (written / name).exists():
                (written / name).replace(folder / name)
