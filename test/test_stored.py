"""What users stored with a release must open in every later one. Never edit test/stored/."""

import json

import pytest

from motion_seg_ros import Params
from motion_seg_ros.settings.param_file import read_params
from support import ROOT

RELEASES = sorted((ROOT / "test/stored").iterdir())


@pytest.mark.parametrize("stored", RELEASES, ids=lambda path: path.name)
def test_stored_parameters_load(stored):
    assert Params(**read_params(stored / "params.yaml")).profile == "default"
    used = json.loads((stored / "run/run.json").read_text())["parameters"]
    assert Params(**used).as_dict().items() >= used.items()


@pytest.mark.parametrize("stored", RELEASES, ids=lambda path: path.name)
def test_a_stored_run_of_a_stored_bag_scores_as_its_report_says(cli, stored, tmp_path):
    assert not cli("eval", stored / "scene", "--masks", stored / "run", "--out", tmp_path).status
    then, now = (json.loads((at / "scores.json").read_text()) for at in (stored, tmp_path))
    for key, value in then["sequences"][0].items():
        assert key == "method" or now["sequences"][0][key] == pytest.approx(value)


def test_a_stored_mcap_bag_replays(cli, tmp_path):
    run = ROOT / "test/stored/0.5.0/run"
    assert not cli("run", run / "bag", "--out", tmp_path).status
    then, now = ({path.name for path in (at / "masks").iterdir()} for at in (run, tmp_path))
    assert now == then
