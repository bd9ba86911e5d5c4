"""Lint, format, types and import directions: `python .ci/check.py`, with the `dev` extra.

mypy and import-linter ignore the mapping of the top-level folders into `facewire`, so this makes
links for them. Git ignores the links, and nothing else needs them.
"""

import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("calibration", "capture", "engine", "offline", "render")
CHECKS = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])


def make_links() -> None:
    for name in FOLDERS:
        link = ROOT / "facewire" / name
        if link.exists():
            continue
        try:
            link.symlink_to(Path("..", name), target_is_directory=True)
        except OSError:
            if sys.platform != "win32":
                raise
            # Windows keeps symbolic links for administrators, but lets anyone make a junction.
            subprocess.run(["cmd", "/c", "mklink", "/J", link, ROOT / name], check=True)


def main() -> int:
    make_links()
    failed = []
    for tool, *arguments in CHECKS:
        command = " ".join([tool, *arguments])
        print(f"== {command}", flush=True)
        program = Path(sysconfig.get_path("scripts"), tool)
        if subprocess.run([program, *arguments], cwd=ROOT).returncode:
            failed.append(command)
    print(f"Failed: {', '.join(failed)}" if failed else "All four checks passed.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
