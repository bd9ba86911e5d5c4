"""Lists the app's takes, and exports them in processes of their own."""

import logging
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO

import msgspec
import psutil

from facewire.core.errors import UserError
from facewire.core.outputs import unused_name
from facewire.core.suffixes import MCAP_SUFFIX
from facewire.render.app.model import AppModel, Export, TakeRow
from facewire.render.app.settings import OWN_FACE, Settings
from facewire.takes.records import duration_s

_MAX_LISTED = 100  # the newest
_NO_CONSOLE = getattr(subprocess, "CREATE_NO_WINDOW", 0)
_BACKGROUND = getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10)

_log = logging.getLogger(__name__)


def list_takes(folder: Path) -> list[TakeRow]:
    found = []
    with suppress(OSError):
        for path in folder.iterdir():
            if path.suffix.lower() == MCAP_SUFFIX and not path.name.startswith("."):
                with suppress(OSError):
                    status = path.stat()
                    found.append((status.st_mtime, path, status.st_size))
    return [_row(*each) for each in sorted(found, reverse=True)[:_MAX_LISTED]]


@lru_cache(maxsize=2 * _MAX_LISTED)
def _row(modified: float, path: Path, size: int) -> TakeRow:
    return TakeRow(path, modified, size / 1e6, duration_s(path))


def reveal(folder: Path) -> None:
    """Open the folder in the system's file manager."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if sys.platform == "win32":
            os.startfile(folder)
        else:
            subprocess.Popen(["open" if sys.platform == "darwin" else "xdg-open", folder])
    except OSError as error:
        raise UserError(f"Cannot show {folder}: {error.strerror}.") from error


@dataclass(frozen=True, slots=True)
class _Running:
    process: subprocess.Popen[bytes]
    out: Path
    log: IO[bytes]


class Exporter:
    """An export goes on if the app is closed. Its file appears whole, or not at all."""

    def __init__(self, model: AppModel) -> None:
        self._model = model
        self._waiting: list[tuple[Export, Settings]] = []
        self._running: tuple[Path, _Running] | None = None

    def add(self, export: Export) -> None:
        self._waiting.append((export, self._model.settings))
        self._model.exports[export.take] = "Waiting to be exported..."

    def poll(self) -> None:
        """One at a time, since tracking needs the rest of the machine."""
        if self._running and self._running[1].process.poll() is not None:
            (take, ended), self._running = self._running, None
            with ended.log:
                ended.log.seek(0)
                said = ended.log.read().decode(errors="replace").rpartition("Error: ")[2]
            self._model.exports[take] = (
                "" if ended.process.returncode else f"Saved {ended.out.name}"
            )
            if ended.process.returncode:
                _log.warning("%s was not exported. %s", take.name, said.strip()[-400:])
        if self._waiting and not self._running:
            export, settings = self._waiting.pop(0)
            self._running = export.take, _start(export, settings)
            self._model.exports[export.take] = f"Writing {self._running[1].out.name}..."

    def close(self) -> None:
        for export, settings in self._waiting:
            _start(export, settings)


def export_arguments(export: Export, settings: Settings) -> tuple[Path, list[str]]:
    """The file to write, and the options that make it look as the window does."""
    options = {"format": export.kind}
    clear = settings.background == "transparent"
    endings = {"video": ".webm" if clear else ".mp4", "livelink": "-livelink.csv"}
    ending = endings.get(export.kind, f".{export.kind}")
    out = unused_name(export.take.with_name(export.take.stem + ending))
    if export.kind == "vrma" and str(settings.avatar).lower().endswith(".vrm"):
        options["avatar"] = str(settings.avatar)
    if export.kind in ("video", "glb") and settings.avatar != OWN_FACE:
        options |= {"avatar": settings.avatar or "", "mapping": settings.mapping or ""}
    if export.kind == "video":
        options["background"] = settings.background or ""
        options["size"] = "{}x{}".format(*settings.picture_size)
        options["view"] = msgspec.json.encode(settings.view).decode()
    given = [f"--{name}={value}" for name, value in options.items() if value]
    mirror = ["--mirror"] * (settings.mirror and export.kind == "video")
    return out, [str(export.take), f"--out={out}", *given, *mirror]


def _start(export: Export, settings: Settings) -> _Running:
    if settings.avatar == OWN_FACE and export.kind in ("video", "glb"):
        _log.warning("An export cannot have your own face, so it has the built-in head.")
    out, arguments = export_arguments(export, settings)
    log = tempfile.TemporaryFile()  # noqa: SIM115 (a pipe would break when the app is closed)
    process = subprocess.Popen(
        [sys.executable, "-m", "facewire", "export", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        cwd=export.take.anchor or None,  # so that nothing in the present folder is imported
        env=os.environ | {"PYTHONIOENCODING": "utf-8:replace"},
        creationflags=_NO_CONSOLE,
        start_new_session=True,  # so that Ctrl-C leaves it; on Windows, its own console does that
    )
    with suppress(psutil.Error):
        psutil.Process(process.pid).nice(_BACKGROUND)
    return _Running(process, out, log)
