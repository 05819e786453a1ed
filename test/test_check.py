"""`motion-seg check`."""

from support import scene_images, write_images


def test_a_good_bag_is_described_on_one_screen(cli, recording):
    result = cli("check", recording)
    assert result.status == 0
    assert len(result.out.splitlines()) <= 24
    facts = ["/imu/data_raw", "200 Hz", "73 degrees wide", "(0.20, 0.00, 0.60)", "8 degrees down"]
    facts += ["in millimetres", "left, back, up", "clock offset", "scan         yes", "none"]
    assert [fact for fact in facts if fact not in result.out] == []


def test_each_problem_comes_with_its_remedy(cli, tmp_path):
    result = cli("check", write_images(tmp_path, scene_images()))
    assert result.status == 0
    assert all(text in result.out for text in ("--camera", "scan         NO", "camera_position"))


def test_it_fails_when_a_run_would_give_no_mask(cli, tmp_path):
    result = cli("check", write_images(tmp_path, [image * 0 for image in scene_images()]))
    assert (result.status, "6 blank" in result.out) == (1, True)
