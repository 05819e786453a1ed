"""A long live run with faults on the way. It fails on a crash, on growth or on drift."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from statistics import median
from typing import Any

from rclpy.qos import qos_profile_sensor_data

from benchmarks.data import print_row
from benchmarks.live import to_and_fro
from motion_seg_ros.core.arrays import Array, resize
from motion_seg_ros.evaluation.timing import memory_mb
from motion_seg_ros.outputs.messages import header, image_fields
from motion_seg_ros.rig.peer import Rig, running_node
from motion_seg_ros.sensors.stamps import SECOND, stamp_of
from motion_seg_ros.sim.sensors import OPTICAL, START

RATE = 20  # Hz: below the node's own, so that latency shows drift and not a queue
EPISODE = 125  # frames; a round of all eight episodes is 1,000
MAX_GROWTH = 1.05
MAX_SLOWING = 1.25


class Soak:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._frames, self._stamp = rig, to_and_fro("crossing", RATE), START
        self._sent: dict[int, float] = {}
        rig.advertise("image")
        self._latencies = rig.listen("mask", self._latency)
        rig.settle()

    def round(self) -> float:
        """All the faults, and then the median latency in ms of an episode without any."""
        rig = self._rig
        rig.advertise("image", qos=qos_profile_sensor_data)  # the camera restarts, best-effort
        self._play()
        rig.advertise("image")
        self._play()
        self._stamp = START  # the bag loops
        self._play()
        self._play(lambda frame, n: resize(frame, (720, 960) if n % 50 < 25 else (241, 323)))
        self._play(broken_every=7)
        self._set(profile="fast", max_objects=4, field_of_view=73)
        self._play()
        self._set(profile="default", max_objects=16)
        self._play(lambda frame, n: frame * (n % 20 > 0))
        self._latencies.clear()
        self._play()
        if len(self._latencies) < EPISODE / 2:
            raise SystemExit(f"only {len(self._latencies)} masks for {EPISODE} frames\n{rig.log}")
        return median(self._latencies)

    def _play(
        self, alter: Callable[[Array, int], Array] = lambda frame, _: frame, broken_every: int = 0
    ) -> None:
        start = time.monotonic()
        for n in range(EPISODE):
            self._stamp += SECOND // RATE
            frame = self._frames[(self._stamp - START) * RATE // SECOND % len(self._frames)]
            fields = image_fields(header(self._stamp, OPTICAL), alter(frame, n))
            if broken_every and n % broken_every == 0:
                fields["data"] = fields["data"][:1000]
            time.sleep(max(start + n / RATE - time.monotonic(), 0))
            self._sent[self._stamp] = time.monotonic()
            self._rig.publish("image", fields)

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            if not (answer := self._rig.set(name, value)).successful:
                raise SystemExit(f"{name} was refused: {answer.reason}")

    def _latency(self, mask: Any) -> float:
        return 1000 * (time.monotonic() - self._sent[stamp_of(mask)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10, help="of 1,000 frames each")
    args, latencies, memory = parser.parse_args(), [], []
    with running_node({}) as rig:
        soak = Soak(rig)
        print_row("frames", "latency ms", "memory MB")
        for done in range(1, args.rounds + 1):
            latencies.append(soak.round())
            memory.append(memory_mb("VmRSS", rig.process.pid))
            print_row(1000 * done, f"{latencies[-1]:.1f}", f"{memory[-1]:.1f}")
        rig.settle()
        errors = int(rig.health["internal_errors"])
    growth, slowing = max(memory) / memory[0], median(latencies[-3:]) / median(latencies[:3])
    print(f"memory x{growth:.3f} at most, latency x{slowing:.2f}, {errors} internal errors")
    if errors or growth > MAX_GROWTH or slowing > MAX_SLOWING:
        raise SystemExit("the soak failed")


if __name__ == "__main__":
    main()
