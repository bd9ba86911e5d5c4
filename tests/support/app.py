"""Works the real app as a person would: with the mouse, the keys and their eyes."""

from contextlib import contextmanager, suppress

import tomlkit

from facewire.core.files import CONFIG_VARIABLE, STATE_VARIABLE
from support.commands import started, wait_until

ACCENT, SELECTED, WARNING = (94, 226, 180), (30, 104, 82), (58, 44, 26)


class AppUser:
    def __init__(self, screen, command, folder):
        self.screen, self.command, self.folder = screen, command, folder
        self.window = screen.window()

    def keys(self, *keys):
        self.screen.xdotool("key", *keys)

    def click(self, x, y):
        self.screen.xdotool("mousemove", x, y, "click", 1)

    def sees(self, colour, box, least=20):
        left, top, right, bottom = box
        near = abs(self.screen.pixels()[top:bottom, left:right].astype(int) - colour).max(axis=2)
        return (near < 6).sum() >= least

    def wait_to_see(self, colour, box, what):
        wait_until(lambda: self.sees(colour, box), what)

    def fill(self, x, y, text):
        """Letters are commands until the field has the keyboard, which a selection shows."""
        self.click(x, y)
        self.keys("w", "ctrl+a")
        self.wait_to_see(SELECTED, (650, y - 6, x, y + 6), "the field")
        self.screen.xdotool("type", "--delay", 2, text)
        self.keys("Return")

    def step(self, number):
        """On to this step of the first start."""
        self.keys("ctrl+Return")
        left = 670 + 126 * (number - 1)
        self.wait_to_see(ACCENT, (left, 46, left + 60, 54), f"step {number}")

    def tab(self, number):
        """Its heading, or its inset's frame, is drawn in the same frame as its tab."""
        before = self.screen.pixels()[:56, 640:1180].copy()
        self.keys(f"ctrl+{number}")
        wait_until(lambda: (self.screen.pixels()[:56, 640:1180] != before).any(), f"tab {number}")

    def saved(self):
        with suppress(FileNotFoundError):
            values = tomlkit.parse((self.folder / "app.toml").read_text("utf-8")).unwrap()
            return values | values.pop("app", {})
        return {}

    def wait_for_saved(self, key):
        return wait_until(lambda: self.saved().get(key), f"{key} to be saved")

    def quit(self):
        self.screen.click_close_button(self.window)
        status, output = self.command.finish()
        assert status == 0 and "Traceback" not in output, output
        return output


@contextmanager
def opened_app(screen, folder, **environment):
    home = {CONFIG_VARIABLE: folder, STATE_VARIABLE: folder / "state", "HOME": folder}
    environment |= {name: str(path) for name, path in home.items()}
    with started("app", folder=folder, DISPLAY=screen.display, **environment) as command:
        yield AppUser(screen, command, folder)
