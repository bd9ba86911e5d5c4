"""A plain window for the live view. Use it on the main thread only, as macOS demands."""

import logging
import os
import sys
import warnings
from contextlib import suppress

import cv2

from facewire.core.arrays import Image
from facewire.render.window.screen import has_screen

_TITLE = "facewire calibrate"
_END_KEYS = (27, ord("q"))

_log = logging.getLogger(__name__)


class PreviewWindow:
    """Where no window can open, `open` is false and the caller reports in text."""

    def __init__(self, *, wanted: bool) -> None:
        self.open = wanted and has_screen() and _display_answers()
        self.dismissed = False
        self._seen = False
        if self.open:
            try:
                cv2.namedWindow(_TITLE, cv2.WINDOW_AUTOSIZE | cv2.WINDOW_GUI_NORMAL)
            except cv2.error:  # a headless build of OpenCV
                self.open = False
        if wanted and not self.open:
            _log.info("No window can open, so progress is shown as text.")

    def show(self, picture: Image) -> None:
        cv2.imshow(_TITLE, cv2.cvtColor(picture, cv2.COLOR_RGB2BGR))
        key = cv2.waitKey(1) & 0xFF
        try:
            visible = cv2.getWindowProperty(_TITLE, cv2.WND_PROP_VISIBLE) >= 1
        except cv2.error:  # the window is gone
            visible = False
        # Some of OpenCV's backends never call a window visible.
        self.dismissed = key in _END_KEYS or (self._seen and not visible)
        self._seen |= visible

    def close(self) -> None:
        if self.open:
            with suppress(cv2.error):
                cv2.destroyWindow(_TITLE)
                cv2.waitKey(1)  # macOS closes it only when events are next handled


def _display_answers() -> bool:
    """On Linux, OpenCV's Qt aborts the process if the X server is missing. GLFW only says no."""
    if sys.platform in ("win32", "darwin"):
        return True
    import glfw

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        answers = bool(os.environ.get("DISPLAY") and glfw.init())
        glfw.terminate()
    return answers
