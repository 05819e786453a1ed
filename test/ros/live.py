"""What the tests of the live node share."""

from rclpy.qos import DurabilityPolicy, QoSProfile

from motion_seg_ros.offline.sim.sensors import OPTICAL, START, stamp_in
from motion_seg_ros.outputs.fields import header, image_fields
from motion_seg_ros.sensors.stamps import SECOND, stamp_of
from support import scene_images

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SIMULATED = {"use_sim_time": True}


def frame(index, image=None):
    image = scene_images()[index % 6] if image is None else image
    return image_fields(header(START + index * SECOND // 15, OPTICAL), image)


def send(harness, overlays, fields):
    """Publish a frame, and wait for the overlay that every good frame gets."""
    stamp = stamp_in(fields)
    harness.publish("image", fields)
    harness.wait_for(lambda: overlays and stamp_of(overlays[-1]) == stamp, "the overlay")


def set_clock(harness, stamp):
    if "/clock" not in harness.publishers:
        harness.advertise("/clock", "rosgraph_msgs/msg/Clock")
    harness.publish("/clock", {"clock": header(stamp, "")["stamp"]})


def send_on_time(harness, overlays, fields):
    """To a node on SIMULATED time, so that the frame is fresh however slow this machine is."""
    is_first = "/clock" not in harness.publishers
    set_clock(harness, stamp_in(fields))
    if is_first:
        harness.settle()
        set_clock(harness, stamp_in(fields))
    send(harness, overlays, fields)


def connect(harness, *outputs):
    """The lists of overlays and of these outputs, once both sides have found each other."""
    harness.advertise("image")
    received = [harness.listen(name) for name in ("overlay", *outputs)]
    harness.settle()
    return received


def reported(harness, key, value):
    harness.wait_for(lambda: harness.health.get(key) == value, f"{key} to be {value}")
    return harness.health
