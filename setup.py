"""Builds with colcon and with pip."""

from glob import glob
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "motion_seg_ros"
MANIFEST = ElementTree.parse("package.xml")

# For pip. colcon installs none of these: on a robot they come from rosdep, by package.xml.
REQUIREMENTS = [
    "numpy>=1.21",
    "scipy>=1.8",
    "opencv-python-headless>=4.5.4",
    "scikit-image>=0.18",
    "pillow>=9",
    "matplotlib>=3.5",
    "PyYAML>=5.4",
    "rosbags>=0.11.9",
    "tqdm>=4.57",
    "av>=14.1",
    "onnxruntime>=1.12; '64' in platform_machine",  # only for speed, and it has no 32-bit wheels
]

setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "core/network/likelihood.*"]},
    install_requires=REQUIREMENTS,
    extras_require={
        "cluster": ["dask[distributed]>=2024.1"],
        "detector": ["onnxruntime>=1.16"],
        "test": ["pytest", "hypothesis", "scikit-learn"],
    },
    entry_points={
        "console_scripts": [
            f"motion-seg = {NAME}.cli.main:main",
            f"seg_node = {NAME}.ros.main:main",
        ]
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*")),
        # `ros2 run` looks here. Sending all scripts here would take motion-seg off the PATH.
        (f"lib/{NAME}", ["scripts/seg_node"]),
    ],
)
