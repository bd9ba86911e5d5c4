"""An X server of one's own."""

import ctypes
import ctypes.util
import shutil
import subprocess
from contextlib import contextmanager

import numpy as np

from support.commands import wait_until
from support.needs import skip_unless

SCREEN = (1400, 800)


@contextmanager
def virtual_screen(width, height, *options):
    """Gives the value for DISPLAY."""
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", *options]
    command += ["-screen", "0", f"{width}x{height}x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


@contextmanager
def watched_screen(folder):
    skip_unless(shutil.which("Xvfb") and shutil.which("xdotool"), "needs Xvfb and xdotool")
    with virtual_screen(*SCREEN, "-fbdir", folder) as display:
        yield Screen(display, folder / "Xvfb_screen0")


class Screen:
    def __init__(self, display, dump):
        self.display, self._dump = display, dump

    def xdotool(self, *arguments):
        done = subprocess.run(
            [shutil.which("xdotool"), *map(str, arguments)],
            env={"DISPLAY": self.display},
            capture_output=True,
            text=True,
        )
        return done.stdout.strip()

    def window(self):
        search = ("search", "--onlyvisible", "--name", "facewire")
        window = wait_until(lambda: self.xdotool(*search), "the window")
        self.xdotool("windowmove", window, 0, 0, "windowfocus", window)
        return window

    def pixels(self):
        """RGB, from the end of the XWD file in which Xvfb keeps its screen."""
        data = self._dump.read_bytes()[-4 * SCREEN[0] * SCREEN[1] :]
        return np.frombuffer(data, np.uint8).reshape(SCREEN[1], SCREEN[0], 4)[..., 2::-1]

    def shows(self, colour):
        return (self.pixels() == colour).all(axis=2).sum() > 10_000

    def click_close_button(self, window):
        """Send what a window manager would: there is none here."""
        x11 = ctypes.CDLL(ctypes.util.find_library("X11"))
        x11.XOpenDisplay.restype = ctypes.c_void_p
        display = ctypes.c_void_p(x11.XOpenDisplay(self.display.encode()))
        protocols, delete = (
            x11.XInternAtom(display, name, 0) for name in (b"WM_PROTOCOLS", b"WM_DELETE_WINDOW")
        )
        client_message = (ctypes.c_long * 24)(33, 0, 0, 0, int(window), protocols, 32, delete)
        x11.XSendEvent(display, ctypes.c_ulong(int(window)), 0, ctypes.c_long(0), client_message)
        x11.XCloseDisplay(display)
