"""The system's own file dialogs. They run beside the window, so tracking goes on."""

import shutil
import sys
from pathlib import Path
from typing import Any

from imgui_bundle import portable_file_dialogs

# On Linux the library needs one of these programs, and without them would show nothing.
_HELPERS = ("zenity", "kdialog", "matedialog", "qarma")


class FileDialogs:
    """One at a time, each for a purpose under which its answer is asked for."""

    def __init__(self) -> None:
        self.available = sys.platform in ("win32", "darwin") or any(map(shutil.which, _HELPERS))
        self._open: tuple[str, Any] | None = None

    def choose_file(self, title: str, kind: str, patterns: str, near: str | None) -> None:
        self.close()
        folder = str(Path(near).parent if near else Path.home())
        filters = [kind, patterns, "All files", "*"]
        self._open = title, portable_file_dialogs.open_file(title, f"{folder}/", filters)

    def choose_folder(self, title: str, near: Path) -> None:
        self.close()
        self._open = title, portable_file_dialogs.select_folder(title, str(near))

    def answer(self, title: str) -> str | None:
        """The path, once the dialog of this title has been confirmed."""
        if not (self._open and self._open[0] == title and self._open[1].ready(0)):
            return None
        chosen, self._open = self._open[1].result(), None
        path: str | None = next(iter(chosen), None) if isinstance(chosen, list) else chosen
        return path or None

    def close(self) -> None:
        if self._open:
            self._open[1].kill()
        self._open = None
