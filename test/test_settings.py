"""Parameters, and the files that hold them."""

import runpy

import pytest

from motion_seg_ros import MotionSegError, Params
from motion_seg_ros.params import PROFILES, SPECS
from motion_seg_ros.settings.param_file import dump_params, read_params, read_values
from support import ROOT

FILE = "/**:\n  ros__parameters:\n    kappa_a: 4\n    imu_orientation: [0, 0, 0, 1]\n"
VALUES = {"kappa_a": 4.0, "imu_orientation": (0.0, 0.0, 0.0, 1.0)}
LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "params.yaml").write_bytes(text.encode(encoding))
        return tmp_path / "params.yaml"

    return save


def test_a_whole_number_stands_for_a_float():
    params = Params(kappa_a=4, imu_orientation=[0, 0, 0, 1])
    assert repr((params.kappa_a, params.imu_orientation)) == repr(tuple(VALUES.values()))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("kappa_a", "4"),
        ("kappa_a", -1),
        ("kappa_a", float("nan")),
        ("max_objects", 2.5),
        ("max_objects", True),
        ("colour", 1),
        ("profile", "quick"),
        ("imu_orientation", [0, 0, 1]),
    ],
)
def test_a_wrong_type_or_range_is_refused_by_name(name, value):
    with pytest.raises(MotionSegError, match=f"'{name}' must be"):
        Params(**{name: value})


def test_a_misspelt_key_is_named_with_the_nearest(saved):
    with pytest.raises(MotionSegError, match=r"params.yaml.*'kapa_a'.*'kappa_a'"):
        read_params(saved(FILE.replace("kappa", "kapa")))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_file_reads_alike_however_it_is_saved(saved, encoding, line_end):
    assert read_params(saved(f"# caméra\n{FILE}".replace("\n", line_end), encoding)) == VALUES


@pytest.mark.parametrize("key", ["motion_seg", "/front/motion_seg", "/**/motion_seg", "other"])
def test_a_file_applies_under_another_name_or_namespace(saved, key):
    assert read_values(saved(FILE.replace("/**", key)), "/rear/renamed")["kappa_a"] == 4


def test_each_node_takes_its_own_section_over_the_general_one(saved):
    sides = [
        f"/{n}/motion_seg:\n  ros__parameters:\n    kappa_a: {len(n)}\n" for n in ("up", "low")
    ]
    assert read_values(saved("".join(sides) + FILE), "/low/motion_seg")["kappa_a"] == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FILE + "    kappa_a: 2\n", "given twice"),
        (FILE + "   seed: 1\n", "line 5"),
        ("#" * (1 << 20) + "\n", "larger than 1 MB"),
        ("[" * 5000, "nested more than 32"),
        (LAUGHS, "more than 100000"),
        ("!!python/name:os.getcwd ''", "constructor"),
    ],
    ids=["twice", "indent", "large", "deep", "aliases", "python"],
)
def test_a_bad_file_is_refused_with_its_cause(saved, text, cause):
    with pytest.raises(MotionSegError, match=cause):
        read_params(saved(text))


@pytest.mark.parametrize("profile", PROFILES)
def test_the_shipped_file_changes_no_profile(profile):
    values = read_params(ROOT / "config/params.yaml")
    assert Params(**{**values, "profile": profile}) == Params(profile)


def test_all_values_survive_a_around_trip(saved):
    params = Params("paper", base_frame="no", imu_time_offset=1e-7)
    assert Params(**read_params(saved(dump_params(params.as_dict())))) == params


def test_the_shipped_file_and_the_reference_page_are_current():
    writer = runpy.run_path(str(ROOT / "scripts/write_reference.py"))
    page = (ROOT / "docs/parameters.md").read_text()
    assert (ROOT / "config/params.yaml").read_text() == writer["params_yaml"](), "make reference"
    assert page == writer["parameters_page"](page), "make reference"
    assert all(f"`{name}`" in page for name in SPECS)
