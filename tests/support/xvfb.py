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


class InputWindow:
    """A window that fills the screen, and notes the input that it gets."""

    def __init__(self, name, size=(1920, 1080)):
        from Xlib import X, display

        self.name, self._x = name, display.Display(name)
        self._kinds = {X.KeyPress: "down", X.KeyRelease: "up", X.MotionNotify: "move"}
        self._kinds |= {X.ButtonPress: "press", X.ButtonRelease: "release"}
        mask = X.KeyPressMask | X.KeyReleaseMask | X.PointerMotionMask
        mask |= X.ButtonPressMask | X.ButtonReleaseMask
        self._root = self._x.screen().root
        window = self._root.create_window(0, 0, *size, 0, X.CopyFromParent, event_mask=mask)
        window.map()
        self._x.change_keyboard_control(auto_repeat_mode=X.AutoRepeatModeOff)
        self._x.sync()

    def events(self):
        """Kind, key or button, and place, for each since the last call."""
        self._x.sync()
        found = [self._x.next_event() for _ in range(self._x.pending_events())]
        assert not any(event.send_event for event in found), "many programs ignore such events"
        return [
            (self._kinds[e.type], self._label(e), complex(e.root_x, e.root_y))
            for e in found
            if e.type in self._kinds
        ]

    def held(self):
        return any(self._x.query_keymap()), bool(self._root.query_pointer().mask & 0x700)

    def xdotool(self, *arguments):
        subprocess.run(
            [shutil.which("xdotool"), *arguments], env={"DISPLAY": self.name}, check=True
        )

    def _label(self, event):
        if self._kinds[event.type] in ("down", "up"):
            return chr(self._x.keycode_to_keysym(event.detail, event.state & 1))
        return event.detail

    def close(self):
        self._x.close()

    def pointer(self):
        reply = self._root.query_pointer()
        return complex(reply.root_x, reply.root_y)
