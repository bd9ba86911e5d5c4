"""The real command with its panel, worked by a rendered head that a stream shows. No hand helps."""

import importlib.util
import math
import time
from contextlib import ExitStack, closing

import cv2
import numpy as np
import tomlkit
from support.commands import PATIENCE, started, wait_until
from support.live import NetworkCamera
from support.needs import skip_unless
from support.xvfb import SCREEN, InputWindow, watched_screen

from facewire.control.setup import STEPS, WAYS
from facewire.core.actions import action_weights
from facewire.core.files import BUILTIN_AVATAR, CONFIG_VARIABLE
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.engine.profile.file import load_profile
from facewire.render.avatar.load import load_avatar
from facewire.render.gl.context import headless_context
from facewire.render.gl.scene import Framing, Scene
from facewire.render.pose import Pose

FPS = 15
GREEN, AMBER = (30, 104, 82), (140, 92, 20)
PROMPT = (205, 345)  # row and column of a pixel in the set-up's heading
PANEL = complex(SCREEN[0] - 352, SCREEN[1] - 472)  # its top left corner
# This person cannot wink with the right eye.
CAN = {
    "wink_left": {"eyeBlinkLeft": 1},
    "brows_up": {"browInnerUp": 1, "browOuterUp": 1},
    "long_blink": {"eyeBlink": 1},
}


def button(column, row, top=196):
    return PANEL + complex(54 + 98 * column, top + 34 + 75 * row)


class Person:
    def __init__(self, stack, camera, screen, desktop, map_path):
        context = headless_context()
        stack.callback(context.release)
        framing = Framing(fov=math.radians(42), head_share=0.62, head_rise=0.06)
        self._scene = Scene(context, load_avatar(BUILTIN_AVATAR), (400, 300), framing=framing)
        stack.callback(self._scene.release)
        self._camera, self._screen, self._desktop, self.head = camera, screen, desktop, 0j
        self._drawn, self._map_path = None, map_path

    def saved(self):
        return tomlkit.parse(self._map_path.read_text()).unwrap()

    def show(self, actions=None):
        began = time.monotonic()
        if (self.head, actions) != self._drawn:
            self._drawn = self.head, actions
            turn = rotation_from_angles(*np.radians([-self.head.real, self.head.imag, 0]))
            self._scene.draw(Pose(FACING @ turn, np.zeros(3), action_weights(actions or {})))
            self._camera.picture = cv2.imencode(".jpg", self._scene.read()[..., ::-1])[1].tobytes()
        time.sleep(max(0, began + 1 / FPS - time.monotonic()))

    def hold(self, seconds, actions=None):
        for _ in range(round(seconds * FPS)):
            self.show(actions)

    def until(self, condition, what, act=None):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            (act or self.show)()

    def sees(self, colour, at=PROMPT):
        return np.abs(self._screen.pixels()[at].astype(int) - colour).max() < 4

    def follow(self, step):
        """Does as the prompt says, for as long as it says "now"."""
        self.until(lambda: self.sees(GREEN), f"the prompt to {step.prompt}")
        began = time.monotonic()

        def act():
            since = time.monotonic() - began
            aim = 18 * WAYS[step.name] if step.kind == "turn" and since < 1.6 else 0j
            self.head += 0.4 * (aim - self.head) if abs(aim - self.head) > 0.1 else aim - self.head
            talk = {"jawOpen": 0.4 * (since % 0.4 < 0.2)} if step.kind == "talk" else None
            self.show(CAN.get(step.name, talk))

        last = step is STEPS[-1]
        self.until(
            lambda: self.sees(AMBER) or (last and time.monotonic() - began > 2), "its end", act
        )

    def point_at(self, place):
        span = self.saved()["pointer"]

        def stroke():
            gap, start = place - self._desktop.pointer(), self.head
            turn = complex(
                gap.real / SCREEN[0] * span["across"], gap.imag / SCREEN[1] * span["down"]
            )
            for share in (0.1, 0.37, 0.7, 0.93, 1):
                self.head = start + share * turn
                self.show()
            self.hold(0.55)

        self.until(
            lambda: abs(self._desktop.pointer() - place) < 22, f"the pointer at {place}", stroke
        )

    def wink(self):
        self.hold(0.6, CAN["wink_left"])
        self.hold(0.55)

    def press(self, place):
        """By a dwell, which the panel takes from everyone."""
        self.point_at(place)
        self.hold(1.5)


def test_set_up_a_change_of_speed_a_right_click_and_a_drag_from_video_alone(tmp_path):
    skip_unless(importlib.util.find_spec("Xlib"), "needs the control extra")
    saved = tmp_path / "maps" / "mouse.toml"
    saved.parent.mkdir()
    saved.write_text("[pointer]\nacceleration = 0")  # so that one stroke reaches each target
    with ExitStack() as stack:
        screen = stack.enter_context(watched_screen(tmp_path))
        desktop = stack.enter_context(closing(InputWindow(screen.display, SCREEN)))
        camera = stack.enter_context(NetworkCamera(FPS))
        person = Person(stack, camera, screen, desktop, saved)
        person.show()
        (tmp_path / "app.toml").write_text(f'source = "{camera.url}"')
        environment = {"DISPLAY": screen.display, CONFIG_VARIABLE: str(tmp_path)}
        command = stack.enter_context(started("control", "--setup", folder=tmp_path, **environment))
        person.until(lambda: person.sees(AMBER), "the first prompt")
        for step in STEPS:
            if step.kind != "gesture" or step.name in (*CAN, "wink_right"):
                person.follow(step)
        person.until(lambda: "gestures" in person.saved(), "the map")
        fitted = person.saved()
        effects = {n: line.get("click") or line["do"] for n, line in fitted["gestures"].items()}
        assert effects == {"wink_left": "left", "brows_up": "right", "long_blink": "pause"}
        assert 20 < fitted["pointer"]["across"] < 30 and fitted["profile"] == "control"
        assert load_profile(tmp_path / "profiles" / "control.toml").prior

        person.until(lambda: person.sees(GREEN, (int(PANEL.imag) + 4, int(PANEL.real) + 4)), "it")
        person.press(button(1, 2))  # Settings
        person.press(button(2, 0, top=46))  # faster
        assert person.saved()["pointer"]["across"] < fitted["pointer"]["across"]
        person.press(button(0, 4, top=46))  # Back
        person.press(button(1, 0))  # Right
        person.point_at(800 + 500j)
        person.wink()
        person.press(button(0, 1))  # Drag
        person.point_at(850 + 550j)
        person.wink()
        person.point_at(600 + 300j)
        person.wink()
        events = [event for event in desktop.events() if event[0] != "move"]
        command.process.terminate()
        status, said = command.finish()
    assert status == 0 and "Traceback" not in said, said
    assert [e[:2] for e in events] == [("press", 3), ("release", 3), ("press", 1), ("release", 1)]
    places = np.array([event[2] for event in events])
    assert np.abs(places - [800 + 500j, 800 + 500j, 850 + 550j, 600 + 300j]).max() < 45


def test_it_waits_for_its_camera_and_outlasts_a_stage_that_keeps_dying(tmp_path):
    skip_unless(importlib.util.find_spec("Xlib"), "needs the control extra")
    with watched_screen(tmp_path) as screen, NetworkCamera(8) as camera:

        def shows(colour):
            return tuple(screen.pixels()[int(PANEL.imag) + 4, int(PANEL.real) + 4]) == colour

        camera.plugged = False
        with started(
            "control", "mouse", camera.url, folder=tmp_path, DISPLAY=screen.display
        ) as run:
            wait_until(lambda: shows(AMBER), "the panel, without a camera")
            camera.plugged = True
            wait_until(lambda: shows(GREEN), "the camera")
            capture, _, control = run.stages()
            known = {capture, control}
            for _ in range(4):  # which ends any other run
                (engine,) = wait_until(lambda: set(run.stages()) - known, "another engine")
                known.add(engine)
                engine.kill()
            wait_until(lambda: shows(AMBER), "the panel to say so")
            wait_until(lambda: shows(GREEN), "it to go on")
