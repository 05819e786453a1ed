"""Write config/params.yaml and the table in docs/parameters.md from params.py."""

from __future__ import annotations

import json
import textwrap
from pathlib import Path

from motion_seg_ros.params import PROFILES, SPECS, Spec

ROOT = Path(__file__).resolve().parent.parent
MARK = "<!-- `make reference` writes everything below from motion_seg_ros/params.py. -->\n"
PREAMBLE = """\
# Every parameter with its default. Copy this file, edit it, and pass it as params_file:= or
# --params. Keys that are commented out follow the profile; setting one overrides every profile.
/**:
  ros__parameters:
"""


def params_yaml() -> str:
    entries = []
    for name, spec in SPECS.items():
        words = f"{spec.help} ({', '.join(filter(None, [spec.allowed, spec.unit]))})"
        comment = textwrap.fill(words, 100, initial_indent="    # ", subsequent_indent="    # ")
        switch = "# " if _presets(name) else ""
        entries.append(f"{comment}\n    {switch}{name}: {json.dumps(spec.default)}\n")
    return PREAMBLE + "\n".join(entries)


def parameters_page(page: str) -> str:
    head = "| Name | Default | Allowed | Meaning |\n|---|---|---|---|\n"
    rows = "".join(_row(name, spec) for name, spec in SPECS.items())
    return f"{page.partition(MARK)[0]}{MARK}\n{head}{rows}"


def _row(name: str, spec: Spec) -> str:
    defaults = "<br>".join([f"`{json.dumps(spec.default)}` {spec.unit}".strip(), *_presets(name)])
    return f"| `{name}`{' †' * spec.restarts} | {defaults} | {spec.allowed} | {spec.help} |\n"


def _presets(name: str) -> list[str]:
    setting = {profile: values[name] for profile, values in PROFILES.items() if name in values}
    return [f"{profile}: `{json.dumps(value)}`" for profile, value in setting.items()]


if __name__ == "__main__":
    (ROOT / "config/params.yaml").write_text(params_yaml())
    path = ROOT / "docs/parameters.md"
    path.write_text(parameters_page(path.read_text()))
