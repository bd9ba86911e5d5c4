"""Checks that a wheel holds exactly the packages' files: `python .ci/check_wheel.py WHEEL`."""

import subprocess
import sys
import zipfile

from check import FOLDERS, ROOT


def main(wheel: str) -> int:
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    files = subprocess.check_output([*listing, "facewire", *FOLDERS], cwd=ROOT, text=True)
    wanted = {f"facewire/{name.removeprefix('facewire/')}" for name in files.split("\0") if name}
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    for name in sorted(wanted ^ held):
        print(f"{'Missing from' if name in wanted else 'Stray in'} the wheel: {name}")
    return wanted != held


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
