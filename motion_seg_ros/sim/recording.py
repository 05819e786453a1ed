"""A rendered scene as a recording: a bag, masks and a truth.csv."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from motion_seg_ros.outputs.messages import COMPRESSED, SENSOR_TYPES, Fields
from motion_seg_ros.replay.bag_writer import bag_writer
from motion_seg_ros.replay.files import Table, write_png
from motion_seg_ros.replay.run_folder import DIRECTION, ROTATION
from motion_seg_ros.sim.render import render
from motion_seg_ros.sim.sensors import Sensors

TYPES = {"image": COMPRESSED, **SENSOR_TYPES}
NAMES = {
    "image": "/camera/image_raw/compressed",
    "camera_info": "/camera/camera_info",
    "imu": "/imu/data_raw",
    "depth": "/camera/depth/image_raw",
    "tf_static": "/tf_static",
}


def record(folder: Path, sensors: Sensors, frames: int, depth: bool = False) -> None:
    (folder / "masks").mkdir(parents=True)
    truth = Table(folder / "truth.csv", ("stamp_ns", *DIRECTION, *ROTATION))
    with bag_writer(folder / "bag") as write:
        for frame in range(frames):
            view, stamp = render(sensors.scene, frame), sensors.stamp(frame)
            write_png(folder / "masks" / f"{stamp}.png", view.mask)
            truth.add([stamp, *view.direction.tolist(), *view.rotation.tolist()])
            for order, (role, fields) in enumerate(sensors.messages(frame, view, depth)):
                write(
                    NAMES[role],
                    TYPES[role],
                    stamp + order,
                    compressed(fields) if role == "image" else fields,
                )


def compressed(image: Fields) -> Fields:
    """The CompressedImage of an 8-bit Image."""
    pixels = image["data"].reshape(image["height"], image["width"], -1)
    data = np.ravel(cv2.imencode(".jpeg", pixels)[1])
    return {"header": image["header"], "format": "bgr8; jpeg compressed bgr8", "data": data}
