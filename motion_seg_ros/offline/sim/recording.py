"""A rendered scene as a recording: a bag, masks, truth.csv and objects.csv."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.offline.replay.bag_writer import bag_writer
from motion_seg_ros.offline.replay.files import CsvWriter, write_png
from motion_seg_ros.offline.replay.run_folder import DIRECTION, ROTATION, TRACK
from motion_seg_ros.offline.sim.render import View, render
from motion_seg_ros.offline.sim.sensors import Sensors
from motion_seg_ros.outputs.fields import Fields
from motion_seg_ros.outputs.messages import COMPRESSED, SENSOR_TYPES

TYPES = {"image": COMPRESSED, **SENSOR_TYPES}
NAMES = {
    "image": "/camera/image_raw/compressed",
    "camera_info": "/camera/camera_info",
    "imu": "/imu/data_raw",
    "odom": "/odom",
    "depth": "/camera/depth/image_raw",
    "tf_static": "/tf_static",
}


def record(folder: Path, sensors: Sensors, frames: int, depth: bool = False) -> None:
    (folder / "masks").mkdir(parents=True)
    truth = CsvWriter(folder / "truth.csv", ("stamp_ns", *DIRECTION, *ROTATION))
    objects = CsvWriter(folder / "objects.csv", ("stamp_ns", *TRACK, "pixels"))
    with bag_writer(folder / "bag") as write:
        for frame in range(frames):
            view = render(sensors.scene, frame)
            stamp = sensors.stamp(frame)
            write_png(folder / "masks" / f"{stamp}.png", view.mask)
            truth.add([stamp, *view.direction.tolist(), *view.rotation.tolist()])
            for row in movers_in(view):
                objects.add([stamp, *row])
            for order, (role, fields) in enumerate(sensors.messages(frame, view, depth)):
                write(
                    NAMES[role],
                    TYPES[role],
                    stamp + order,
                    compressed(fields) if role == "image" else fields,
                )


def movers_in(view: View) -> list[list[float]]:
    """Each mover's id, its centre and velocity in the base frame, and its pixels in view."""
    scene = view.scene
    rows = []
    x, y, yaw = scene.robot(view.time)
    to_base = Pose.from_rpy((x, y, 0), (0, 0, yaw)).inverse()
    for number in sorted({box.mover for box in scene.boxes} - {0}):
        parts = [index for index, box in enumerate(scene.boxes) if box.mover == number]
        trunk = max((scene.boxes[index] for index in parts), key=lambda box: np.prod(box.size))
        now, before = to_base.apply(
            np.transpose([trunk.centre(view.time - lag) for lag in (0, 0.01)])
        )[:2].T
        rows.append(
            [
                number,
                *np.round([*now, *(now - before) / 0.01], 3).tolist(),
                int(np.isin(view.hit, parts).sum()),
            ]
        )
    return rows


def compressed(image: Fields) -> Fields:
    """The CompressedImage of an 8-bit Image."""
    pixels = image["data"].reshape(image["height"], image["width"], -1)
    data = np.ravel(cv2.imencode(".jpeg", pixels)[1])
    return {"header": image["header"], "format": "bgr8; jpeg compressed bgr8", "data": data}
