"""`motion-seg demo`."""

from __future__ import annotations

from argparse import Namespace
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

from motion_seg_ros.cli import options
from motion_seg_ros.cli.eval import print_scores
from motion_seg_ros.cli.main import printable
from motion_seg_ros.offline.evaluation.scoring import Method, score
from motion_seg_ros.offline.replay.bag import Bag
from motion_seg_ros.offline.replay.files import claim_folder, write_png, write_whole
from motion_seg_ros.offline.replay.player import play
from motion_seg_ros.offline.replay.recordings import one_recording
from motion_seg_ros.offline.replay.sources import open_source
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.offline.replay.video_writer import video_writer
from motion_seg_ros.offline.sim.recording import NAMES, TYPES, record
from motion_seg_ros.offline.sim.scenes import make_scene
from motion_seg_ros.offline.sim.sensors import Sensors
from motion_seg_ros.outputs.overlay import draw_overlay
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.sensors.images import decode_image
from motion_seg_ros.sensors.stamps import stamp_of
from motion_seg_ros.settings.param_file import dump_params

OUTPUTS = ("demo.yaml", "bag", "masks", "truth.csv", "objects.csv", "found", "overlay.mp4")
FRAMES = 45


def command(args: Namespace) -> int:
    folder = args.out
    sensors = Sensors(make_scene("crossing", seed=2), with_odometry=True)
    values = {**sensors.extrinsics(), **options.chosen_values(args)}
    params = options.usable_params(values)
    # What the demo leaves in its own folder is always the same, so it needs no --overwrite there.
    claim_folder(folder, OUTPUTS, args.overwrite or folder == Path("demo_out"))
    write_whole(folder / "demo.yaml", dump_params(values))
    print(f"Rendering {FRAMES} frames: a robot drives while a person and a cart cross.", flush=True)
    record(folder, sensors, FRAMES)
    (folder / "found").mkdir()
    (_through_node if find_spec("rclpy") else _through_replay)(folder, params, sensors.scene.rate)
    result = score(
        one_recording(folder),
        Method(params.profile, params, stored=folder / "found"),
        TopicChoice(),
    )
    options.report_problems([result])
    print_scores([result])
    print(
        printable(
            f"Watch {folder / 'overlay.mp4'}: an arrow is a mover's next second. Replay "
            f"{folder / 'bag'}, or try: "
            f"motion-seg eval {folder}"
        )
    )
    return int(bool(result.error))


def _through_node(folder: Path, params: Params, rate: float) -> None:
    from motion_seg_ros.offline.harness.peer import running_node
    from motion_seg_ros.offline.harness.playback import LOCKSTEP, play_to_node

    print("Playing them to the real node, over DDS on loopback.", flush=True)
    inputs = {NAMES[role]: role for role in ("image", "camera_info", "imu", "odom")}
    with ExitStack() as stack:
        bag = Bag(folder / "bag", stack, options.warn)
        harness = stack.enter_context(running_node({**params.as_dict(), **LOCKSTEP}))
        write_video = stack.enter_context(video_writer(folder / "overlay.mp4", rate))
        messages = ((inputs[topic], message) for topic, message in bag.messages(inputs))
        for overlay, mask in play_to_node(
            harness, messages, {role: TYPES[role] for role in inputs.values()}
        ):
            write_video(decode_image(overlay))
            if mask is not None:
                write_png(folder / "found" / f"{stamp_of(mask)}.png", decode_image(mask))


def _through_replay(folder: Path, params: Params, rate: float) -> None:
    print(
        "There is no ROS here, so replaying them without the node. `make demo` brings one.",
        flush=True,
    )
    with (
        open_source(folder / "bag", TopicChoice(), params, options.warn) as source,
        video_writer(folder / "overlay.mp4", rate) as write_video,
    ):
        for name, output in play(source, Pipeline(params, options.warn)):
            if output.image is not None:
                write_video(draw_overlay(output))
            if output.result.mask is not None:
                write_png(folder / "found" / f"{name}.png", output.result.mask)
