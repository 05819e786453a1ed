"""What a scene's robot would publish, as plain message fields."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.pose import Pose, to_quaternion
from motion_seg_ros.offline.sim.render import View
from motion_seg_ros.offline.sim.world import Scene
from motion_seg_ros.outputs.fields import Fields, header, image_fields, xyz_fields
from motion_seg_ros.outputs.messages import IMAGE, SENSOR_TYPES
from motion_seg_ros.sensors.stamps import SECOND

Message = tuple[str, Fields]  # "image" or a sensor, and its fields
TYPES = {"image": IMAGE, **SENSOR_TYPES}
START = 1_700_000_000 * SECOND
OPTICAL = "camera_optical"
IMU = "imu_link"
BASE = "base_link"
IMU_MOUNT = Pose.from_rpy((0.0, 0.0, 0.2), (0.0, 0.0, np.pi / 2))
GYRO_BIAS = np.array([0.004, -0.006, 0.008])  # rad/s
GYRO_NOISE = 0.003
ODOMETRY_SCALE = 1.03
STEREO_NOISE = 0.002  # m at 1 m; it grows with the square of the depth
STEREO_RANGE = 8.0


@dataclass(frozen=True)
class Sensors:
    scene: Scene
    start: int = START
    imu_rate: int = 200
    with_odometry: bool = False

    def stamp(self, frame: int) -> int:
        return self.start + round(frame * SECOND / self.scene.rate)

    def messages(self, frame: int, view: View, depth: bool = False) -> Iterator[Message]:
        """All that is published for a frame, with the image last."""
        head = header(self.stamp(frame), OPTICAL)
        if frame == 0:
            yield "tf_static", self.transforms()
        yield from (("imu", sample) for sample in self.imu_until(frame))
        if self.with_odometry:
            yield "odom", self.odometry(frame)
        yield "camera_info", camera_info(head, self.scene.camera)
        if depth:
            yield "depth", image_fields(head, stereo_depth(view))
        yield "image", image_fields(head, view.image)

    def imu_until(self, frame: int) -> Iterator[Fields]:
        """The samples after those of the frame before, up to just past this frame's last row."""
        past = 2 + round(self.scene.readout * self.imu_rate)
        first, last = (
            int(n * self.imu_rate / self.scene.rate // 1) + past for n in (frame - 1, frame)
        )
        to_imu = IMU_MOUNT.rotation.T @ self.scene.mount.rotation
        noise = np.random.default_rng([self.scene.seed, frame]).normal(
            0, GYRO_NOISE, (last - first, 3)
        )
        for index, error in zip(range(first, last), noise, strict=True):
            rate = to_imu @ self.scene.gyro(index / self.imu_rate) + GYRO_BIAS + error
            yield imu(header(self.start + index * SECOND // self.imu_rate, IMU), rate)

    def odometry(self, frame: int) -> Fields:
        time = frame / self.scene.rate
        x, y, yaw = self.scene.robot(time)
        ahead, left, yaw_rate = self.scene.twist(time)
        facing = xyz_fields((0, 0, np.sin(yaw / 2), np.cos(yaw / 2)))
        pose = {"position": xyz_fields(ODOMETRY_SCALE * np.array([x, y, 0])), "orientation": facing}
        twist = {
            "linear": xyz_fields(ODOMETRY_SCALE * np.array([ahead, left, 0])),
            "angular": xyz_fields((0, 0, yaw_rate)),
        }
        head = header(self.stamp(frame), "odom")
        return {
            "header": head,
            "child_frame_id": BASE,
            "pose": {"pose": pose},
            "twist": {"twist": twist},
        }

    def transforms(self) -> Fields:
        return {"transforms": [link(BASE, OPTICAL, self.scene.mount), link(BASE, IMU, IMU_MOUNT)]}

    def extrinsics(self) -> dict[str, list[float]]:
        """Parameters that say what `transforms` does, for a ROS without tf2_msgs."""
        mount = self.scene.mount
        return {
            "imu_orientation": to_quaternion(mount.rotation.T @ IMU_MOUNT.rotation),
            "camera_position": mount.position.tolist(),
            "camera_rpy": [0.0, float(np.arcsin(-mount.rotation[2, 2])), 0.0],
        }


def stamp_in(fields: Fields) -> int:
    stamp = fields["header"]["stamp"]
    return stamp["sec"] * SECOND + stamp["nanosec"]


def stereo_depth(view: View) -> Array:
    """uint16 millimetres, with a stereo camera's noise and reach."""
    random = np.random.default_rng([view.scene.seed, abs(round(view.time * 1e6)), 1])
    depth = view.depth
    noisy = depth + STEREO_NOISE * depth**2 * random.standard_normal(depth.shape, np.float32)
    return np.where(depth < STEREO_RANGE, noisy * 1000, 0).astype(np.uint16)


def imu(head: Fields, rate: Array) -> Fields:
    absent = np.array([-1.0, *[0.0] * 8])
    return {
        "header": head,
        "orientation": xyz_fields((0, 0, 0, 1)),
        "orientation_covariance": absent,
        "angular_velocity": xyz_fields(rate),
        "angular_velocity_covariance": np.zeros(9),
        "linear_acceleration": xyz_fields((0, 0, 0)),
        "linear_acceleration_covariance": absent,
    }


def camera_info(head: Fields, camera: Camera) -> Fields:
    k = np.array([[camera.fx, 0, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]])
    return {
        "header": head,
        "height": camera.height,
        "width": camera.width,
        "distortion_model": camera.model,
        "d": np.array(camera.distortion, float),
        "k": k.ravel(),
        "r": np.eye(3).ravel(),
        "p": np.hstack([k, np.zeros((3, 1))]).ravel(),
        "binning_x": 0,
        "binning_y": 0,
        "roi": {"x_offset": 0, "y_offset": 0, "height": 0, "width": 0, "do_rectify": False},
    }


def link(parent: str, child: str, pose: Pose) -> Fields:
    transform = {
        "translation": xyz_fields(pose.position),
        "rotation": xyz_fields(to_quaternion(pose.rotation)),
    }
    return {"header": header(0, parent), "child_frame_id": child, "transform": transform}


def path(head: Fields, positions: Array) -> Fields:
    """Through complex positions."""
    poses = [{"pose": {"position": xyz_fields((at.real, at.imag, 0))}} for at in positions]
    return {"header": head, "poses": poses}
