"""The movers as point clouds and as markers."""

from __future__ import annotations

from typing import Any

import numpy as np

from motion_seg_ros.avoidance.limit import Limit
from motion_seg_ros.avoidance.obstacles import Obstacles
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.outputs.fields import Fields, xyz_fields
from motion_seg_ros.outputs.overlay import COLOURS
from motion_seg_ros.tracking.track import Mover

HEIGHT = 0.25  # m in base_frame: Nav2's collision monitor keeps points from 0.05 to 0.5
POINT = np.dtype([(name, "<f4") for name in "xyz"])
OBJECT = np.dtype(
    [
        *POINT.descr,
        *((name, "<f4") for name in ("vx", "vy", "radius", "time_to_contact")),
        ("id", "<u4"),
    ]
)
FIELD_TYPES = {"f": 7, "u": 6}  # PointField's FLOAT32 and UINT32
# Marker's types, and an action:
ARROW = 0
CYLINDER = 3
LINE = 4
TEXT = 9
DELETE_ALL = 3
BODY_HEIGHT = 1.0  # m, for looks
LIFETIME = {"sec": 0, "nanosec": 500_000_000}  # or a stale marker would pass for a fresh one


def objects_cloud(head: Fields, obstacles: Obstacles) -> Fields:
    rows = [
        (*m.position, HEIGHT, *m.velocity, m.radius, m.time_to_contact, m.id)
        for m in _placed(obstacles)
    ]
    return _cloud(head, np.array(rows, OBJECT))


def cloud_of(head: Fields, positions: Array) -> Fields:
    points = np.empty(positions.shape[1], POINT)
    points["x"], points["y"] = positions
    points["z"] = HEIGHT
    return _cloud(head, points)


def marker_array(head: Fields, obstacles: Obstacles, limit: Limit) -> Fields:
    markers: list[Fields] = [{"header": head, "action": DELETE_ALL}]
    for mover in _placed(obstacles):
        x, y = mover.position
        floor = obstacles.floor
        body = (2 * mover.radius, 2 * mover.radius, BODY_HEIGHT)
        markers.append(
            _marker(head, mover, "body", CYLINDER, (x, y, floor + BODY_HEIGHT / 2), body)
        )
        label = _marker(head, mover, "id", TEXT, (x, y, floor + BODY_HEIGHT + 0.3), (0, 0, 0.3))
        text = f"{mover.id}:limit={limit.speed:.1f}m/s" if limit.by == mover.id else str(mover.id)
        markers.append({**label, "text": text})
        if mover.trail is not None:
            line = _marker(head, mover, "path", LINE, (0, 0, floor), (0.04, 0, 0))
            positions = [*mover.trail.T.tolist(), mover.position.tolist()]
            markers.append({**line, "points": [{"x": a, "y": b, "z": 0.0} for a, b in positions]})
        if np.hypot(*mover.velocity) > 0.05:
            arrow = _marker(
                head, mover, "velocity", ARROW, (x, y, floor + BODY_HEIGHT), (0.05, 0.12, 0)
            )
            markers.append(
                {**arrow, "points": [xyz_fields((0, 0, 0)), xyz_fields((*mover.velocity, 0))]}
            )
    return {"markers": markers}


def _placed(obstacles: Obstacles) -> list[Mover]:
    return [mover for mover in obstacles.movers if np.isfinite(mover.position).all()]


def _cloud(head: Fields, points: Array) -> Fields:
    layout: Any = points.dtype.fields
    fields = [
        {"name": name, "offset": offset, "datatype": FIELD_TYPES[kind.kind], "count": 1}
        for name, (kind, offset) in layout.items()
    ]
    size = {
        "height": 1,
        "width": len(points),
        "point_step": points.itemsize,
        "row_step": points.nbytes,
    }
    data = np.frombuffer(points.tobytes(), np.uint8)
    return {
        "header": head,
        **size,
        "fields": fields,
        "is_bigendian": False,
        "is_dense": True,
        "data": data,
    }


def _marker(head: Fields, mover: Mover, group: str, kind: int, position: Any, scale: Any) -> Fields:
    blue, green, red = (COLOURS[mover.id % len(COLOURS)] / 255).tolist()
    return {
        "header": head,
        "ns": group,
        "id": mover.id,
        "type": kind,
        "pose": {"position": xyz_fields(position), "orientation": xyz_fields((0, 0, 0, 1))},
        "scale": xyz_fields(scale),
        "color": {"r": red, "g": green, "b": blue, "a": 0.4 if mover.box is None else 0.8},
        "lifetime": LIFETIME,
    }
