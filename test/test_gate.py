"""Exit statuses for a user's own CI."""

import json

import pytest

from support import ROOT, scene_images, views, write_images, write_sequence


@pytest.fixture
def gate(cli, tmp_path):
    """Scores stored masks: the true ones, or as many of the last frames' are empty."""
    sequence = write_sequence(tmp_path / "crossing")

    def run(*flags, empty=0):
        masks = [view.mask * (n < 6 - empty) for n, view in enumerate(views("crossing")[:6])]
        folder = write_images(tmp_path / f"masks_{empty}", masks)
        return cli("eval", sequence, "--masks", folder, *flags)

    return run


def test_a_requirement_sets_the_exit_status(gate):
    assert gate("--require", "mcc>=0.95", "false_pixels < 0.01").status == 0
    result = gate("--require", "mcc>=0.95", "--require", "false_pixels<=0", empty=5)
    assert result.status == 1
    assert "mcc is 0.0000; mcc>=0.95 is required" in result.err
    assert [line.split()[0] for line in result.out.splitlines()[-2:]] == ["FAIL", "ok"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--require", "mmc>=0.9"), "unknown key 'mmc'; the nearest is 'mcc'"),
        (("--require", "false.pos<0.1"), "the nearest is 'false_object_frames'"),
        (("--require", "mcc"), "write it in quotes"),
        (("--require", "mcc>=nan"), "is no bound"),
        (("--require", "position_error_m<=1"), "position_error_m is undefined"),
        (("--tolerance", "0.1"), "is for --baseline"),
        (("--baseline", ROOT / "package.xml"), "is not a scores.json"),
        (("--baseline", ROOT / "package.xml", "--tolerance", "nan"), "from 0 up"),
        (("--baseline", "absent.json"), "absent.json"),
    ],
)
def test_what_cannot_be_judged_fails_by_name(gate, flags, words):
    result = gate(*flags)
    assert result.status == 1
    assert words in result.err
    assert len(result.err.splitlines()) == 1


def test_a_baseline_fails_a_loss_and_passes_a_gain(gate, tmp_path):
    for empty in 0, 1:
        gate("--out", tmp_path / f"scores_{empty}", empty=empty)
    good, worse = (("--baseline", tmp_path / f"scores_{n}/scores.json") for n in (0, 1))
    assert "no figure differs" in gate(*good).out
    assert (gate(*good).status, gate(*worse).status) == (0, 0)
    fallen = gate(*good, empty=1)
    assert fallen.status == 1
    assert "mcc was 1.0000, is 0." in fallen.out
    assert gate(*good, "--tolerance", 0.4, empty=1).status == 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sequence": "other"}, "in the baseline, but not scored"),
        ({"position_error_m": 0.1}, "position_error_m was 0.1000, is undefined"),
        ({"false_pixels": -0.5}, "false_pixels was"),
    ],
)
def test_what_the_baseline_has_may_not_go_missing_or_rise(gate, tmp_path, change, words):
    gate("--out", tmp_path / "old")
    file = tmp_path / "old/scores.json"
    stored = json.loads(file.read_text())
    stored["sequences"][0] |= change
    file.write_text(json.dumps(stored))
    result = gate("--baseline", file)
    assert result.status == 1
    assert words in result.err


@pytest.mark.parametrize("release", sorted((ROOT / "test/stored").iterdir()), ids=lambda p: p.name)
def test_any_releases_scores_serve_as_a_baseline(cli, release):
    (file,) = release.glob("**/scores.json")
    other = "--set", "sensitivity=0.9"  # so that the newest release's figures differ too
    result = cli("eval", release / "scene", *other, "--baseline", file, "--tolerance", 1000)
    assert " was " in result.out


def test_two_versions_are_compared_without_labels(cli, recording, tmp_path):
    cli("run", recording / "bag", "--out", tmp_path / "old")
    flags = "eval", recording / "bag", "--truth", tmp_path / "old/masks", "--require", "j>=0.99"
    assert cli(*flags).status == 0
    assert cli(*flags, "--profile", "fast").status == 1


def test_a_strict_check_fails_on_any_problem(cli, recording, tmp_path):
    assert cli("check", recording, "--strict").status == 0
    assert cli("check", write_images(tmp_path, scene_images()), "--strict").status == 1
