"""The peak memory of `motion-seg run` on a bag, and on one ten times as long."""

from __future__ import annotations

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.live import to_and_fro
from motion_seg_ros.cli.main import main as motion_seg
from motion_seg_ros.offline.evaluation.timing import memory_mb
from motion_seg_ros.offline.replay.bag_writer import bag_writer
from motion_seg_ros.offline.sim.sensors import OPTICAL, START
from motion_seg_ros.outputs.fields import header, image_fields
from motion_seg_ros.outputs.messages import IMAGE
from motion_seg_ros.sensors.stamps import SECOND


def _peak(bag: Path) -> float:
    extras = "--video", "--bag-format", "mcap", "--report", "--export", "mot", "labels"
    if motion_seg(["run", str(bag), "--out", f"{bag}_out", *extras]):
        raise SystemExit("the run failed")
    return memory_mb("VmHWM")


def main() -> None:
    frames = to_and_fro("crossing", 15)
    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        for repeats in 1, 10:
            bag = Path(folder, f"times_{repeats}")
            with bag_writer(bag) as write:
                for index, frame in enumerate(frames * repeats):
                    stamp = START + index * SECOND // 15
                    write("/image", IMAGE, stamp, image_fields(header(stamp, OPTICAL), frame))
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                peaks.append(pool.submit(_peak, bag).result())
    print(f"{peaks[0]:.0f} MB, and {peaks[1]:.0f} MB ten times as long: x{peaks[1] / peaks[0]:.3f}")


if __name__ == "__main__":
    main()
