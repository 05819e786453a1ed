"""The static mask, the static depth and the boxes, on true masks."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

from benchmarks import rendered
from benchmarks.faults import depths, each
from motion_seg_ros import Params
from motion_seg_ros.core.common.arrays import dilate
from motion_seg_ros.offline.sim.render import render
from motion_seg_ros.offline.sim.sensors import BASE, OPTICAL, link, stamp_in
from motion_seg_ros.outputs.fields import header, image_fields
from motion_seg_ros.outputs.messages import output_messages
from motion_seg_ros.outputs.static_scene import StaticScene
from motion_seg_ros.sensors.stamps import SECOND
from stand_ins import run
from support import views

CLIP = views("parked")


@cache
def outputs():
    return run(CLIP, depth=True).outputs


def pixels(fields):
    kind = {"mono8": np.uint8, "32FC1": np.float32}.get(fields["encoding"], np.uint16)
    return fields["data"].view(kind).reshape(fields["height"], fields["width"])


def published(frames, topic, scene=None, **values):
    scene = scene or StaticScene()
    wanted = topic.__eq__
    return [f for frame in frames for _, f in scene.messages(frame, Params(**values), wanted)]


def test_every_frame_has_one_with_its_header_and_an_unknown_frame_has_nothing_static():
    masks = published(outputs(), "static_mask", mask_margin=4)
    assert [mask["header"] for mask in masks] == [header(o.stamp, OPTICAL) for o in outputs()]
    assert pixels(masks[0]).shape == (240, 320)
    assert not pixels(masks[0]).any()
    assert outputs()[-1].result.mask.any()
    assert np.array_equal(pixels(masks[-1]), ~dilate(outputs()[-1].result.mask, 4))


def test_the_other_polarity():
    plain, inverted = (
        published(outputs(), "static_mask", invert_static_mask=flag) for flag in (False, True)
    )
    assert all(np.array_equal(pixels(a), ~pixels(b)) for a, b in zip(plain, inverted, strict=True))


def test_nothing_is_made_unless_it_is_wanted():
    assert published(outputs(), "neither") == []


def test_what_is_cropped_or_ignored_is_not_static(tmp_path):
    ignored = np.zeros((240, 320), np.uint8)
    ignored[200:] = 255
    cv2.imwrite(str(tmp_path / "ignore.png"), ignored)
    values = {"ignore_mask": str(tmp_path / "ignore.png"), "crop": (64, 0, 256, 240)}
    mask = pixels(published(rendered.run(views("empty")[:3], **values).outputs, "static_mask")[-1])
    assert not mask[200:].any()
    assert not mask[:, :64].any()
    assert mask[:190, 64:].mean() > 200


@pytest.mark.parametrize("ahead", [1, 2, 4])
def test_a_dropped_frames_mask_leaves_out_where_the_mover_has_got_to(ahead):
    scene = StaticScene()
    last = pixels(published(outputs()[:5], "static_mask", scene, mask_margin=0)[-1])
    stamp = outputs()[4 + ahead].stamp
    ((_, fields),) = scene.dropped(stamp, "eye", Params(mask_margin=0))
    mover = CLIP[4 + ahead].mask > 0
    assert fields["header"] == header(stamp, "eye")
    assert last[mover].any()
    assert not pixels(fields)[mover].any()
    assert pixels(fields).any()


def test_a_mask_does_not_stand_for_a_frame_long_after_it():
    scene = StaticScene()
    published(outputs(), "static_mask", scene)
    ((_, fields),) = scene.dropped(outputs()[-1].stamp + SECOND, "", Params())
    assert pixels(fields).shape == (240, 320)
    assert not pixels(fields).any()


@pytest.mark.parametrize(
    ("change", "encoding", "invalid"),
    [
        (lambda mm: mm, "16UC1", 0),
        (lambda mm: mm / 1000, "32FC1", np.nan),
        (lambda mm: mm[1::2, 1::2], "16UC1", 0),
    ],
)
def test_the_static_depth_keeps_its_form_and_loses_the_movers(change, encoding, invalid):
    cleaned = published(run(CLIP, depths(change), depth=True).outputs, "static_depth")
    assert len(cleaned) == len(CLIP)
    assert {fields["encoding"] for fields in cleaned} == {encoding}
    assert np.array_equal(np.unique(pixels(cleaned[0]))[:1], [invalid], equal_nan=True)
    depth = pixels(cleaned[-1])
    step = 240 // len(depth)
    mover = CLIP[-1].mask[step - 1 :: step, step - 1 :: step] > 0
    assert np.array_equal(depth[mover], np.full(mover.sum(), invalid), equal_nan=True)
    floor = np.s_[-10:]
    assert np.allclose(depth[floor], change(CLIP[-1].depth * 1000)[floor], rtol=0.05)


def test_depth_that_comes_after_its_image_gets_that_images_mask():
    def late(messages):
        return sorted(messages, key=lambda message: message[0] == "depth")

    in_time, delayed = (
        published(run(CLIP, alter, depth=True).outputs, "static_depth") for alter in (iter, late)
    )
    assert [fields["header"] for fields in delayed] == [f["header"] for f in in_time[:-1]]
    assert np.array_equal(pixels(delayed[-1]), pixels(in_time[-2]))


def test_depth_of_another_camera_loses_the_mover_where_that_camera_sees_it():
    world = CLIP[0].scene
    aside = replace(world.mount, position=world.mount.position + np.array([0, 0.4, 0]))
    others = [render(replace(world, mount=aside), frame) for frame in range(len(CLIP))]
    coming = iter(others)

    def with_other_camera(messages):
        *rest, image = messages
        head = header(stamp_in(image[1]), "depth")
        yield from rest
        yield "tf_static", {"transforms": [link(BASE, "depth", aside)]}
        yield "depth_info", {**dict(rest)["camera_info"], "header": head}
        yield "depth", image_fields(head, next(coming).depth.astype(np.float32))
        yield image

    frames = run(CLIP, with_other_camera).outputs
    fields = published(frames, "static_depth", mask_margin=2)[-1]
    mover = others[-1].mask > 0
    assert fields["header"]["frame_id"] == "depth"
    assert np.mean(CLIP[-1].mask[mover] > 0) < 0.3
    assert np.isnan(pixels(fields)[mover]).all()
    assert np.isfinite(pixels(fields)[~mover]).mean() > 0.7


def test_depth_that_cannot_be_placed_in_the_image_has_nothing_static():
    def narrow(fields):
        return image_fields(fields["header"], pixels(fields)[:, :200].copy())

    frames = run(CLIP[:3], each("depth", narrow), depth=True).outputs
    assert not pixels(published(frames, "static_depth")[-1]).any()


def test_each_mover_has_a_box_its_tracks_id_and_a_score():
    output = outputs()[-1]
    (item,) = output.result.objects
    assert np.allclose(item.box, cv2.boundingRect(CLIP[-1].mask), atol=2)
    assert item.id == output.obstacles.movers[0].id
    assert 0.9 < item.score <= 1
    (box,) = dict(output_messages(output, BASE, "boxes".__eq__))["boxes"]["detections"]
    x, y, width, height = item.box
    assert box["bbox"]["center"]["position"] == {"x": x + width / 2, "y": y + height / 2}
    assert (box["id"], box["results"][0]["hypothesis"]["score"]) == (str(item.id), item.score)
    assert outputs()[0].result.objects is None
    assert run(views("empty")[:3]).outputs[-1].result.objects == ()
