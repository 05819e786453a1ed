"""Data flows one way, and each entry point loads only what it needs."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from xml.etree import ElementTree

import pytest

import motion_seg_ros
from support import ROOT, needs_ros, python

PACKAGE = ROOT / "motion_seg_ros"
# Each may import itself and those before it.
LAYERS = (
    "errors process topics params core settings sensors tracking avoidance pipeline outputs ros "
    "offline cli"
)
ORDER = LAYERS.split()
OFFLINE_ORDER = ["review", "replay", "batch", "sim", "evaluation", "harness"]
ROS = {"rclpy", "rcl_interfaces", "sensor_msgs", "diagnostic_msgs", "std_srvs", "cv_bridge"}


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((prefix + alias.name).split(".") for alias in node.names)


@pytest.mark.parametrize("layer", ORDER)
def test_imports_point_one_way(layer):
    files = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    used = [name for file in files for name in imports(file)]
    assert files
    ours = {name[1] for name in used if name[0] == "motion_seg_ros"} - {"__version__"}
    assert ours <= set(ORDER[: ORDER.index(layer) + 1])


@pytest.mark.parametrize("layer", OFFLINE_ORDER)
def test_imports_point_one_way_within_offline(layer):
    files = list(PACKAGE.glob(f"offline/{layer}/*.py"))
    used = [name for file in files for name in imports(file)]
    assert files
    ours = {name[2] for name in used if name[:2] == ["motion_seg_ros", "offline"]}
    assert ours <= set(OFFLINE_ORDER[: OFFLINE_ORDER.index(layer) + 1])


def test_only_the_node_and_the_harness_import_ros():
    users = {
        file.parent.name
        for file in PACKAGE.glob("**/*.py")
        if ROS & {name[0] for name in imports(file)}
    }
    assert users == {"ros", "harness"}


def test_no_two_classes_share_a_name():
    files = [
        file
        for top in (PACKAGE, ROOT / "training", ROOT / "benchmarks")
        for file in top.rglob("*.py")
    ]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_text())))
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_files_import_each_other_in_a_circle():
    files = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts): file
        for file in ROOT.glob("motion_seg_ros/**/[!_]*.py")
    }
    needs = {
        name: {".".join(used[:end]) for used in imports(file) for end in (-1, None)} & set(files)
        for name, file in files.items()
    }
    assert len(list(TopologicalSorter(needs).static_order())) == len(files)


def test_the_core_starts_no_thread():
    used = {
        ".".join(name)
        for file in ROOT.glob("motion_seg_ros/core/**/*.py")
        for name in imports(file)
    }
    assert "concurrent.futures.Executor" in used
    assert not [name for name in used if re.search("threading|Pool|multiprocessing", name)]


def loaded_by(module):
    result = python("-c", f"import sys, {module}; print(*sys.modules)")
    assert module in result.stdout, result.stderr
    return set(result.stdout.split())


def test_help_waits_for_no_heavy_library():
    assert not {"numpy", "cv2"} & loaded_by("motion_seg_ros.cli.main")


@needs_ros
def test_the_node_needs_none_of_the_command_lines_libraries():
    assert not {"rosbags", "av", "distributed", "tqdm", "matplotlib"} & loaded_by(
        "motion_seg_ros.ros.node"
    )


def test_the_two_versions_agree():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == motion_seg_ros.__version__


def test_the_manuals_links_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [(p, to) for p in pages for to in re.findall(r"\]\(([^):#]+)[)#]", p.read_text())]
    assert links
    assert [to for page, to in links if not (page.parent / to).exists()] == []


def test_the_manuals_anchors_are_headings():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]

    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [
        (page.parent / (to or page.name), anchor)
        for page in pages
        for to, anchor in re.findall(r"\]\(([^):#]*)#([^)]+)\)", page.read_text())
    ]
    assert links
    assert [(to.name, anchor) for to, anchor in links if anchor not in anchors(to)] == []
