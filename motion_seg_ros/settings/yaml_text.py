"""Reads YAML and other small text files: any common encoding, within limits."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from motion_seg_ros.errors import MotionSegError, one_line

MAX_BYTES = 1 << 20  # a whole Nav2 parameter file is about 20 kB
MAX_DEPTH = 32
MAX_VALUES = 100_000  # counted with every alias expanded
LOOK_ALIKES = str.maketrans(
    "\xa0\u2007\u2009\u202f\u3000\u2212\u2013", "     --", "\u200b\u2060\ufeff"
)
PASTED = re.compile(
    r"""(?<![^\s\[,])(?:(?P<quoted>"[^"\n]*"|'[^'\n]*')"""
    r"|(?P<curled>[\u201c\u2018\u201e][^'\n]*?[\u201d\u2019\u201c])|[\u2212\u2013](?=[\d.]))"
    r"|(?P<tab>(?<=\S)[ ]*\t[ \t]*)|[\xa0\u2007\u2009\u202f\u3000\u200b\u2060\ufeff]"
)


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        keys = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in keys and key.value != "<<":
                    raise yaml.MarkedYAMLError(
                        None, None, f"{key.value!r} is given twice", key.start_mark
                    )
                keys.add(key.value)
        return super().construct_mapping(node, deep)


# ROS reads 1e-3 as a number, and PyYAML alone would not.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$|[-+]\.\d+$"),
    list("-+.0123456789"),
)
_Loader.add_constructor("tag:yaml.org,2002:opencv-matrix", _Loader.construct_yaml_map)  # type: ignore[type-var]
_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_yaml_str)  # type: ignore[type-var]


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """A file's text, with plain line ends and no byte-order mark."""
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError, RuntimeError) as error:
        raise MotionSegError(f"cannot read {path}: {one_line(error)}; check the path") from None
    if len(data) > limit:
        raise MotionSegError(f"{path} is larger than {limit >> 20} MB; is it the right file?")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    return re.sub("\r\n?", "\n", text.lstrip("\ufeff")).rstrip("\x1a")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"


def read_yaml(path: Path) -> Any:
    # OpenCV's header is not YAML, and a tab at the end of a line is nobody's intent.
    text = _as_typed(read_text(path))
    text = re.sub(r"\A\s*%YAML[: ]1\.\d.*|(?<![ \t])[ \t]+$", "", text, flags=re.MULTILINE)
    return parse_yaml(text, str(path))


def _as_typed(text: str) -> str:
    """Undo what web pages and word processors do to YAML. Text within quotes is left alone."""

    def plain(match: re.Match[str]) -> str:
        if match["curled"]:
            return f"'{match['curled'][1:-1]}'"
        return match["quoted"] or (" " if match["tab"] else match[0].translate(LOOK_ALIKES))

    return PASTED.sub(plain, text)


def parse_yaml(text: str, origin: str) -> Any:
    try:
        _check_limits(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise MotionSegError(f"{origin}, line {line}: {error.problem}; fix the YAML") from None
    except (yaml.YAMLError, ValueError, LookupError) as error:
        raise MotionSegError(f"{origin} cannot be read as YAML: {one_line(error)}") from None


def _check_limits(text: str) -> None:
    """Walk the parser's events, which builds nothing and so cannot be made to blow up."""
    values = 0
    sizes = dict[str | None, int]()
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            sizes[event.anchor] = MAX_VALUES  # an alias within its own anchor never ends
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = values - start
        values += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > MAX_DEPTH:
            raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
        if values > MAX_VALUES:
            raise ValueError(f"it expands to more than {MAX_VALUES} values")
