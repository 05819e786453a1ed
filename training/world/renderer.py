"""Draws a world with OpenGL, on the processor where there is no GPU."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import moderngl
import numpy as np

from motion_seg_ros.core.common.arrays import Array
from training.world import textures
from training.world.meshes import meshes
from training.world.world import World

LARGEST = (1024, 768)  # px
SHADOW_SIDE = 640  # px
NEAR = 0.05  # m
FAR = 600.0  # m
EVERYTHING = (0, 0, 0, 1)
VERTEX = "3f 3f 3f 3f", "position", "normal", "across", "down"
INSTANCE = "4f 4f 4f 4f 4f 3f /i", "row_x", "row_y", "row_z", "tint", "pattern", "effects"


@dataclass(frozen=True)
class Pinhole:
    width: int
    height: int
    focal: float


class Renderer:
    def __init__(self) -> None:
        gl = self._gl = moderngl.create_standalone_context(backend="egl")
        layers = len(textures.KINDS) * textures.EACH
        patterns = self._patterns = gl.texture_array((textures.SIDE, textures.SIDE, layers), 4)
        self._depth = gl.depth_texture(LARGEST)
        shadows = gl.depth_texture((SHADOW_SIDE,) * 2)
        mirrored = gl.texture((LARGEST[0] // 2, LARGEST[1] // 2), 4)
        shadows.filter = moderngl.LINEAR, moderngl.LINEAR
        for unit, texture in enumerate((patterns, shadows, mirrored)):
            texture.use(unit)
        self._colour = gl.framebuffer(gl.renderbuffer(LARGEST), self._depth)
        self._shadows = gl.framebuffer(depth_attachment=shadows)
        self._mirrored = gl.framebuffer(mirrored, gl.depth_renderbuffer(mirrored.size))
        self._meshes = {
            name: (gl.buffer(vertices.astype("f4")), gl.buffer(indices.astype("i4")))
            for name, (vertices, indices) in meshes().items()
        }
        self._instances = gl.buffer(reserve=1 << 20)
        self._program = cache(self._compile)
        self._array = cache(self._bind)
        gl.enable(moderngl.DEPTH_TEST | moderngl.CULL_FACE)

    def paint(self, seed: int) -> None:
        """Make this seed's patterns."""
        self._patterns.write(textures.bank(seed))
        self._patterns.build_mipmaps()

    def load(self, world: World) -> None:
        """Parts are drawn in batches that share a mesh and a shader, the nearest first."""
        self._world = world
        frames = len(world.times)
        batches: dict[tuple[bool, bool, str], list[Array]] = {}
        for number, thing in enumerate(world.things, 1):
            for part in thing.parts:
                row = np.empty((frames, 23), np.float32)
                material = part.material
                matrix = thing.pose[..., :3] @ part.matrix
                matrix[..., 3] += thing.pose[..., 3]
                row[:, :12] = matrix.reshape(-1, 12)
                row[:, 12:20] = (
                    *material.colour,
                    number,
                    material.layer,
                    material.metres,
                    material.contrast,
                    material.shine,
                )
                row[:, 20:] = material.mirror, material.ripple, material.holes
                batches.setdefault((material.mirror > 0, material.holes > 0, part.mesh), []).append(
                    row
                )
        self._batches = {
            key: np.stack([rows[n] for n in np.argsort([_order(row) for row in rows])], axis=1)
            for key, rows in sorted(
                batches.items(), key=lambda item: (item[0][0], item[0][2] in ("box", "card"))
            )
        }

    def draw(self, frame: int, lens: Pinhole) -> Array:
        """(H, W, 4): BGR, and the number of the thing that each pixel shows."""
        world = self._world
        size = (lens.width, lens.height)
        camera_position, rotation = world.camera_path.at(world.times[frame])
        to_clip = _projection(lens) @ _inverse(rotation, camera_position)
        to_sun = _sun_view(world)
        values = {
            "to_sun": to_sun.T.ravel(),
            "sun": world.sun,
            "eye": camera_position,
            "light": world.light,
        }
        values |= {"time": world.times[frame], "screen": LARGEST, "kept": EVERYTHING}
        values |= {"roughness": world.roughness, "patterns": 0, "shadows": 1, "mirrored": 2}
        if world.shadows:
            self._pass(self._shadows, (SHADOW_SIDE,) * 2, frame, to_sun, values)
        if world.mirror is not None:
            flipped = np.eye(4) - 2 * np.outer([*world.mirror[:3], 0], world.mirror)
            beyond = {**values, "kept": world.mirror - [0, 0, 0, 0.02]}
            self._pass(
                self._mirrored, (size[0] // 2, size[1] // 2), frame, to_clip @ flipped, beyond
            )
        self._pass(self._colour, size, frame, to_clip, values)
        return np.frombuffer(self._colour.read(size, 4), np.uint8).reshape(*size[::-1], 4)

    def depth(self, lens: Pinhole) -> Array:
        """Of the last image, in metres along the optical axis."""
        raw = self._colour.read((lens.width, lens.height), 1, attachment=-1, dtype="f4")
        fraction = np.frombuffer(raw, np.float32).reshape(lens.height, lens.width)
        return NEAR * FAR / (FAR - fraction * (FAR - NEAR))

    def _pass(
        self, target: Any, size: tuple[int, int], frame: int, to_clip: Array, values: dict[str, Any]
    ) -> None:
        final = target is self._colour
        mirrored = target is self._mirrored
        target.viewport = (0, 0, *size)
        target.use()
        target.clear(*self._world.sky, 0, viewport=target.viewport)
        # Optical axes have y down, which turns every triangle over; a mirror turns it back.
        self._gl.front_face = "ccw" if mirrored else "cw"
        (self._gl.enable_direct if mirrored else self._gl.disable_direct)(0x3000)  # clip plane 0
        for (mirror, holes, mesh), rows in self._batches.items():
            switches = holes, final and self._world.shadows, final and mirror
            program = self._program(*switches)
            for name, value in {**values, "to_clip": to_clip.T.ravel()}.items():
                if name in program:
                    program[name].value = tuple(value) if np.ndim(value) else value
            self._instances.orphan(rows[frame].nbytes)
            self._instances.write(rows[frame])
            self._array(mesh, switches).render(instances=rows.shape[1])

    def _compile(self, holes: bool, shadows: bool, mirror: bool) -> Any:
        vertex, fragment = (
            Path(__file__).with_name(f"surface.{kind}").read_text() for kind in ("vert", "frag")
        )
        switches = {"HOLES": holes, "SHADOWS": shadows, "MIRROR": mirror}
        head = "#version 330\n" + "".join(f"#define {key} {on:d}\n" for key, on in switches.items())
        return self._gl.program(vertex, head + fragment)

    def _bind(self, mesh: str, switches: tuple[bool, ...]) -> Any:
        vertices, indices = self._meshes[mesh]
        layout = [(vertices, *VERTEX), (self._instances, *INSTANCE)]
        return self._gl.vertex_array(self._program(*switches), layout, indices)


def _order(row: Array) -> float:
    """Floors and ceilings are centred on the camera, but lie behind all else."""
    return float(np.hypot(row[0, 3], row[0, 7]) + np.abs(row[0, :2]).sum())


def _inverse(rotation: Array, position: Array) -> Array:
    return np.vstack([np.c_[rotation.T, -rotation.T @ position], EVERYTHING])


def _projection(lens: Pinhole) -> Array:
    matrix = np.diag(
        [2 * lens.focal / lens.width, 2 * lens.focal / lens.height, (FAR + NEAR) / (FAR - NEAR), 0]
    )
    matrix[2, 3] = -2 * FAR * NEAR / (FAR - NEAR)
    matrix[3, 2] = 1
    return matrix


def _sun_view(world: World) -> Array:
    """It stays put through a clip, so that the shadows of what stands do too."""
    ahead = world.camera_path.at(world.camera_path.middle)[1][:, 2] * [1, 1, 0]
    side = np.cross(world.sun, [0, 0, 1])
    side /= np.linalg.norm(side)
    rotation = np.c_[side, np.cross(-world.sun, side), -world.sun]
    half = 8 * world.reach
    return np.diag([1 / half, 1 / half, 1 / (5 * half), 1]) @ _inverse(
        rotation, 0.75 * half * ahead
    )
