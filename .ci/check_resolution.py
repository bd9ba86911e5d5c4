"""Holds the table in docs/install.md to the wheels that exist: `python .ci/check_resolution.py`.

It installs nothing. It needs `packaging`, Python 3.11 or later, and uv or $UV.
"""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import tomllib
from check import ROOT
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

# A row's oldest system: uv's name for it, `sys_platform`, `platform_machine` and macOS's version.
SYSTEMS = {
    "Windows, x86-64": ("x86_64-pc-windows-msvc", "win32", "AMD64", 0),
    "Linux, x86-64": ("x86_64-manylinux_2_28", "linux", "x86_64", 0),
    "Linux, Arm": ("aarch64-manylinux_2_28", "linux", "aarch64", 0),
    "macOS 14 or later, Apple silicon": ("aarch64-apple-darwin", "darwin", "arm64", 14),
    "macOS 14 or later, Intel": ("x86_64-apple-darwin", "darwin", "x86_64", 14),
    "macOS 13, Apple silicon": ("aarch64-apple-darwin", "darwin", "arm64", 13),
    "macOS 13, Intel": ("x86_64-apple-darwin", "darwin", "x86_64", 13),
}
DARWIN_FROM_MACOS = 9
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def documented():
    """What the table promises, by system and Python."""
    lines = (ROOT / "docs" / "install.md").read_text("utf-8").splitlines()
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]
    rows = {row[0]: row[1:] for row in reversed(rows)}  # later tables name systems too
    return {
        (system, python): cell
        for system in SYSTEMS
        for python, cell in zip(rows["System and Python"], rows[system], strict=True)
    }


def resolved(system, python):
    """What would work, in the table's words, and uv's complaint."""
    target, sys_platform, machine, macos = SYSTEMS[system]
    # uv leaves `platform_version` empty for another system, so the markers are applied here.
    environment = {
        "python_version": python,
        "sys_platform": sys_platform,
        "platform_machine": machine,
        "platform_version": f"Darwin Kernel Version {macos + DARWIN_FROM_MACOS}.0.0" * bool(macos),
    }
    wanted = {
        each.name: f"{each.name}{each.specifier}"
        for each in map(Requirement, PROJECT["dependencies"])
        if not each.marker or each.marker.evaluate(environment)
    }
    uv = subprocess.run(
        [
            # Without pyproject.toml's settings for uv, so that the answer holds for pip too.
            *(os.environ.get("UV", "uv"), "pip", "compile", "-", "--quiet", "--no-config"),
            *("--python", sys.executable, "--no-python-downloads", "--only-binary", ":all:"),
            *("--python-platform", target, "--python-version", python),
        ],
        input="\n".join(wanted.values()),
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": f"{macos or 13}.0"},
        capture_output=True,
        text=True,
    )
    if uv.returncode:
        return "no" if "No solution found" in uv.stderr else "unknown", uv.stderr
    if "moderngl" not in wanted:
        return "no drawing", ""
    return "yes" if "imgui-bundle" in wanted else "no window", ""


def main() -> int:
    table = documented()
    pythons = list(dict.fromkeys(python for _, python in table))
    allowed = SpecifierSet(PROJECT["requires-python"]).filter(f"3.{minor}" for minor in range(30))
    problems = [] if list(allowed) == pythons else [f"requires-python is not {pythons}."]
    span = f"Python {pythons[0]} to {pythons[-1]}"
    if not re.search(span.replace(" ", r"\s"), (ROOT / "README.md").read_text("utf-8")):
        problems.append(f'The README does not say "{span}".')
    with ThreadPoolExecutor(4) as threads:  # they mostly wait for the index
        answers = threads.map(resolved, *zip(*table, strict=True))
    for ((system, python), promised), (found, why) in zip(table.items(), answers, strict=True):
        if found != promised:
            problems.append(f'{system}, Python {python}: "{found}", not "{promised}". {why}')
    print("\n".join(problems) or f"{len(table)} pairs of system and Python resolve as documented.")
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
