"""Video files and video topics."""

import csv
import struct
import sys
from fractions import Fraction

import cv2
import numpy as np
import pytest

pytest.importorskip("av")

import av

from encodings_of import video_packets
from motion_seg_ros import MotionSegError, Params
from motion_seg_ros.offline.replay.bag_writer import bag_writer
from motion_seg_ros.offline.replay.sources import open_source
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.offline.replay.video_writer import video_writer
from motion_seg_ros.outputs.fields import header
from motion_seg_ros.outputs.messages import COMPRESSED, VIDEO
from support import iou, masks_in, scene_images, views, write_images

TRUTH = [view.mask for view in views("crossing")]
STAMPS = [10**18 + n * 66_666_667 for n in range(10)]
MESSAGES = {
    COMPRESSED: lambda top, name: {"header": top, "format": name},
    VIDEO[0]: lambda top, name: {"timestamp": top["stamp"], "frame_id": "eye", "format": name},
    VIDEO[1]: lambda top, name: {"header": top, "encoding": f"{name};yuv420p;bgr8;bgr8"},
}


def write_video(path, images, milliseconds=None, **options):
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", 15, options={"crf": "12", **options})
        stream.height, stream.width = images[0].shape[:2]
        stream.codec_context.time_base = Fraction(1, 1000)
        for image, time in zip(images, milliseconds or range(0, 10**5, 66), strict=False):
            frame = av.VideoFrame.from_ndarray(image, "bgr24")
            frame.pts = time
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def write_topic(path, packets, name="h264", kind=COMPRESSED, stamps=STAMPS, step=1):
    """A packet that is None is lost."""
    with bag_writer(path) as write:
        for number, (stamp, data) in enumerate(zip(stamps[-len(packets) :], packets, strict=True)):
            if data is not None:
                fields = MESSAGES[kind](header(stamp, "eye"), name)
                write(
                    "/video",
                    kind,
                    STAMPS[0] + number,
                    {**fields, "pts": step * number, "data": data},
                )
    return path


@pytest.fixture
def run(cli, tmp_path):
    def of(path):
        result = cli("run", path, "--out", tmp_path / "out")
        assert result.status == 0, result.err
        with (tmp_path / "out/motion.csv").open(newline="") as file:
            return list(csv.DictReader(file)), masks_in(tmp_path / "out"), result.err

    return of


@pytest.mark.parametrize("kind", MESSAGES)
@pytest.mark.parametrize(
    ("encoder", "name", "bf"), [("libx264", "h264", "2"), ("libx265", "h265", "0")]
)
def test_a_video_topic_gives_each_stamp_its_own_mask(run, tmp_path, kind, encoder, name, bf):
    packets = video_packets(scene_images(frames=10), encoder, bf=bf)
    _, masks, warnings = run(write_topic(tmp_path / "bag", packets, name, kind))
    assert (list(masks), warnings) == (list(map(str, STAMPS[1:])), "")
    assert iou(masks[str(STAMPS[-1])], TRUTH[-1]) > 0.75


def test_a_range_that_starts_between_keyframes_is_decoded_also_from_its_mcap(cli, tmp_path):
    bag = write_topic(tmp_path / "bag", video_packets(scene_images(frames=10), "libx264", bf="0"))
    start = (STAMPS[4] - STAMPS[0]) / 1e9
    result = cli("run", bag, "--out", tmp_path / "a", "--start", start, "--bag-format", "mcap")
    assert list(masks_in(tmp_path / "a")) == list(map(str, STAMPS[5:])), result.err
    assert "9 masks" in cli("run", tmp_path / "a/bag", "--out", tmp_path / "b").out


def test_a_stream_joined_late_starts_at_its_next_keyframe(run, tmp_path):
    packets = video_packets(scene_images(frames=10), "libx264", g="4")[1:]
    rows, _, warnings = run(write_topic(tmp_path / "bag", packets))
    assert [row["status"] for row in rows] == ["bad_frame"] * 3 + ["first_frame"] + ["ok"] * 5
    assert "keyframe" in warnings


@pytest.mark.parametrize("kind", [COMPRESSED, VIDEO[1]])
@pytest.mark.parametrize(("encoder", "name"), [("libx264", "h264"), ("libx265", "hevc")])
def test_after_a_lost_packet_it_is_unknown_until_a_keyframe(run, tmp_path, kind, encoder, name):
    packets = video_packets(scene_images(frames=10), encoder, g="7", keyint_min="7")
    packets[3] = None
    rows, _, warnings = run(write_topic(tmp_path / "bag", packets, name, kind))
    assert [row["status"] for row in rows[2:]] == ["ok", *["bad_frame"] * 3, *["ok"] * 3]
    assert "was lost" in warnings


def decoded(tmp_path, packets, *given, **more):
    """Whether each packet that came gave an image."""
    stamps = [STAMPS[0] + n * 33_333_333 for n in range(len(packets))]
    bag = write_topic(tmp_path / "bag", packets, *given, stamps=stamps, **more)
    good = []
    with open_source(bag, TopicChoice(), Params(), print) as source:
        for _, (_, sample) in source.events:
            try:
                good.append(sample.decode() is not None)
            except MotionSegError:
                good.append(False)
    return good


def panning(frames):
    return [np.roll(scene_images()[0][:96, :128], n, axis=1) for n in range(frames)]


def test_a_stream_without_keyframes_heals_at_its_recovery_point(tmp_path):
    options = {"x264-params": "intra-refresh=1:keyint=12:scenecut=0"}
    packets = video_packets(panning(60), "libx264", **options)
    packets[15] = None
    good = decoded(tmp_path, packets)
    assert all(good[:15])
    assert not any(good[15:24])
    assert all(good[36:])


@pytest.mark.parametrize("step", [1, 2, 30])
def test_the_step_of_a_packets_count_is_learnt(tmp_path, step):
    packets = video_packets(panning(20), "libx265", g="10", keyint_min="10")
    packets[6] = None
    good = decoded(tmp_path, packets, "hevc", VIDEO[1], step=step)
    assert good == [True] * 6 + [False] * 3 + [True] * 10


@pytest.mark.parametrize(("group", "lost"), [(50, 50), (17, 34)])
def test_a_lost_keyframe_is_noticed(tmp_path, group, lost):
    options = {"x264-params": f"keyint={group}:min-keyint={group}:scenecut=0"}
    packets = video_packets(panning(lost + group + 3), "libx264", **options)
    packets[lost] = None
    assert decoded(tmp_path, packets) == [True] * lost + [False] * (group - 1) + [True] * 3


def test_an_open_group_of_images_joined_late_keeps_its_true_stamps(run, tmp_path):
    options = {"x264-params": "open-gop=1:keyint=6:min-keyint=6:bframes=2:b-adapt=0:scenecut=0"}
    packets, order = video_packets(
        scene_images(frames=14), "libx264", numbered=True, bf="2", **options
    )
    stamps = [STAMPS[0] + number * 66_666_667 for number in order]
    first = order.index(6)
    assert order[first + 1] < 6
    _, masks, _ = run(write_topic(tmp_path / "bag", packets[first:], stamps=stamps))
    assert list(masks) == list(map(str, sorted(stamps)[7:]))


@pytest.mark.skipif("libsvtav1" not in av.codecs_available, reason="needs an AV1 encoder")
def test_an_av1_topic_is_decoded(run, tmp_path):
    packets = video_packets(
        scene_images(frames=10), "libsvtav1", **{"svtav1-params": "pred-struct=1"}
    )
    assert len(run(write_topic(tmp_path / "bag", packets, "av1"))[1]) == 9


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_rotated_video_is_read_as_players_show_it(run, tmp_path, turns):
    path = write_video(
        tmp_path / "clip.mp4", [np.rot90(one, turns).copy() for one in scene_images()]
    )
    # The track header's matrix, which says how far to turn the image clockwise.
    cosine, sine = ((0, 1), (-1, 0), (0, -1))[turns - 1]
    data = bytearray(path.read_bytes())
    struct.pack_into(
        ">5i",
        data,
        data.index(b"tkhd") + 44,
        *(65536 * n for n in (cosine, sine, 0, -sine, cosine)),
    )
    path.write_bytes(data)
    assert iou(run(path)[1]["000005"], TRUTH[5]) > 0.7


def test_an_old_pyav_is_named_with_the_version_needed(refusal, tmp_path, monkeypatch):
    path = write_video(tmp_path / "clip.mp4", scene_images())
    monkeypatch.setattr(av, "__version__", "10.0.0")
    assert "av>=14.1" in refusal("run", path, "--out", tmp_path / "out")


@pytest.mark.parametrize("name", ["h264", "theora"])
def test_when_no_frame_decodes_the_command_fails_and_names_the_format(cli, tmp_path, name):
    bag = write_topic(tmp_path / "bag", [np.arange(99, dtype=np.uint8)] * 10, name)
    write_images(tmp_path / "masks", TRUTH, [f"{stamp}.png" for stamp in STAMPS])
    for command in ["run", bag, "--out", tmp_path / "out"], ["eval", bag], ["check", bag]:
        result = cli(*command)
        assert result.status == 1
        assert name in (result.err.splitlines() or [result.out])[-1]


def test_without_pyav_the_remedy_is_named(cli, tmp_path, monkeypatch):
    bag = write_topic(tmp_path / "bag", video_packets(scene_images(), "libx264"))
    monkeypatch.setitem(sys.modules, "av", None)
    assert f"install av numpy=={np.__version__}" in cli(
        "run", bag, "--out", tmp_path / "o"
    ).err.replace(" --user", "")


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_each_frame_has_its_own_time(run, tmp_path, suffix):
    times = [0, 66, 133, 333, 533, 600]
    rows, _, _ = run(write_video(tmp_path / f"clip.{suffix}", scene_images(), times))
    assert [int(row["stamp_ns"]) for row in rows] == [time * 10**6 for time in times]


def test_damage_is_named_and_the_frames_after_it_keep_their_numbers(run, tmp_path):
    path = write_video(tmp_path / "clip.mp4", scene_images(frames=10), g="4", bf="0")
    with av.open(str(path)) as container:
        start, size = [(packet.pos, packet.size) for packet in container.demux()][3]
    data = path.read_bytes()
    path.write_bytes(data[:start] + bytes(size) + data[start + size :])
    rows, masks, warnings = run(path)
    assert (len(rows), rows[3]["status"]) == (10, "bad_frame")
    assert "damaged at frame 3" in warnings
    assert iou(masks["000009"], TRUTH[9]) > 0.75


@pytest.mark.parametrize("copies", [2, 3])
def test_frames_multiplied_by_a_lossy_encoder_are_repeats(run, tmp_path, copies):
    images = [image for image in scene_images() for _ in range(copies)]
    rows, _, _ = run(write_video(tmp_path / "clip.mp4", images, crf="23"))
    assert [row["status"] for row in rows[copies:]] == (["ok"] + ["repeated"] * (copies - 1)) * 5
    assert all(float(row["dir_z"]) > 0.9 for row in rows[2 * copies :])


def test_the_overlay_is_h264_with_its_index_first_as_browsers_need(tmp_path):
    with video_writer(tmp_path / "overlay.mp4", 15) as write:
        for image in scene_images():
            write(cv2.resize(image, (321, 241)))
    data = (tmp_path / "overlay.mp4").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")
    with av.open(str(tmp_path / "overlay.mp4")) as container:
        stream = container.streams.video[0]
        assert (stream.codec_context.name, stream.pix_fmt, stream.frames) == ("h264", "yuv420p", 6)
