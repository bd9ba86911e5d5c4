"""The real render stage in a real window, fed by the test and driven with xdotool."""

import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Event
from unittest.mock import MagicMock

import numpy as np
import pytest
import zmq
from msgspec.structs import replace
from support.commands import facewire, read_video, started, wait_until, write_stills
from support.live import NetworkCamera
from support.messages import make_fit, make_preview, make_state
from support.needs import FIXTURES
from support.xvfb import SCREEN, watched_screen

from facewire.core.actions import ACTIONS
from facewire.core.files import DEMO_CLIP, STATE_VARIABLE
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.core.rest_pose import rest_rotation
from facewire.engine.profile.profile import usual_tuning
from facewire.live.stages.window_controller import WindowController
from facewire.live.supervisor_pipe import RecorderStatus, SupervisorPipe
from facewire.render.window.layout import WINDOW_SIZE, lay_out
from facewire.render.window.meters import METER_COLUMNS
from facewire.render.window.readout import Readout
from facewire.takes.reader import Take
from facewire.wire.endpoints import Endpoints, private_endpoints
from facewire.wire.links import Inbox, Outbox
from facewire.wire.messages import Send, SetNeutral, Start

MAGENTA = (255, 0, 255)
BUTTONS = {"neutral": (130, 572), "mirror": (315, 572), "hide": (465, 572)}
TURNED = make_fit({"jawOpen": 1.0}, rotation=rotation_from_angles(0.6, 0, 0))


@pytest.fixture(scope="module")
def screen(tmp_path_factory):
    with watched_screen(tmp_path_factory.mktemp("screen")) as screen:
        yield screen


@pytest.fixture(autouse=True)
def face_shown(tmp_path_factory, monkeypatch):
    """As someone left the window who pressed H. Gives the file that says so."""
    state = tmp_path_factory.mktemp("state")
    monkeypatch.setenv(STATE_VARIABLE, str(state))
    return Path(shutil.copy(FIXTURES / "window-1.json", state / "window.json"))


class Upstream:
    """Stands where capture and the engine would."""

    def __init__(self, stack):
        endpoints = stack.enter_context(private_endpoints())
        context = stack.enter_context(zmq.Context())
        self.faces, self.previews = (
            stack.enter_context(closing(Outbox(context, endpoint, Event())))
            for endpoint in (endpoints.faces, endpoints.previews)
        )
        self.commands = stack.enter_context(closing(Inbox(context, endpoints.commands, bind=True)))
        self.choices = stack.enter_context(closing(Inbox(context, endpoints.choices, bind=True)))
        links = "faces", "previews", "commands", "choices"
        self.options = [f"--{name}={getattr(endpoints, name)}" for name in links]
        self.faces.begin(Start(name="test", tuning=usual_tuning()), lossless=False)
        self.heard = []
        self._frame = 0

    def feed_until(self, condition, what, fit=TURNED):
        def fed():
            self._frame += 1
            self.previews.send(make_preview(self._frame, MAGENTA))
            self.faces.send(make_state(self._frame, fit, captured=time.time()))
            # All along, as the engine does: a socket that nobody reads never subscribes.
            self.heard += iter(self.commands.receive, None)
            return condition()

        return wait_until(fed, what)

    def heard_neutral(self):
        return bool(self.heard) and isinstance(self.heard.pop(), SetNeutral)


def outline_x(screen):
    """Where the outline's one line lies in the inset, from 0 to 1, if it is drawn."""
    rows = screen.pixels()[55:68, 576:864].astype(int)
    columns = np.flatnonzero((rows[..., 1] > rows[..., 0] + 40).any(axis=0))
    return columns.mean() / 288 if len(columns) else np.nan


def lopsidedness(screen):
    """The avatar less its mirror image, which changes sign when the avatar is mirrored."""
    avatar = screen.pixels()[:480, :560].mean(axis=2)
    return avatar - avatar[:, ::-1]


def test_a_bridge_is_added_mirrored_and_removed_on_its_card(screen, tmp_path):
    with ExitStack() as stack:
        upstream = Upstream(stack)
        upstream.faces.begin(Start(name="test", sending=()), lossless=False)
        stack.enter_context(
            started("render", *upstream.options, folder=tmp_path, DISPLAY=screen.display)
        )
        upstream.feed_until(lambda: screen.shows(MAGENTA), "the inset")
        screen.window()
        screen.xdotool("key", "s")

        def asked_after_click(x, y, rows):
            def card_shown():
                column = screen.pixels()[56:300, 14]
                return abs((column == (31, 34, 41)).all(axis=1).sum() - (45 + 33 * rows)) < 16

            upstream.feed_until(card_shown, "the card")
            screen.xdotool("mousemove", x, y, "click", 1)
            upstream.feed_until(lambda: upstream.heard, "the command")
            command = upstream.heard.pop()
            assert isinstance(command, Send)
            upstream.faces.begin(Start(name="test", sending=command.urls), lossless=False)
            return command.urls

        assert asked_after_click(60, 116, rows=1) == ("vmc://127.0.0.1:39539",)
        assert asked_after_click(127, 82, rows=2) == ("vmc://127.0.0.1:39539?mirror",)
        assert asked_after_click(60, 82, rows=2) == ()


def test_the_record_key_makes_a_take_with_its_markers(screen, tmp_path):
    with (
        NetworkCamera() as camera,
        started("run", camera.url, folder=tmp_path, DISPLAY=screen.display) as run,
    ):

        def recording():
            return screen.pixels()[15, 250].tolist() == [176, 44, 48]

        screen.window()
        screen.xdotool("mousemove", 0, 0, "key", "r")
        wait_until(recording, "the red button")
        for stray in ("q", "Escape"):
            screen.xdotool("key", stray)
            with pytest.raises(subprocess.TimeoutExpired):
                run.process.wait(3.5)  # until the offer to quit has lapsed
        assert recording()
        screen.xdotool("key", "k")
        (path,) = wait_until(lambda: list(tmp_path.glob("take-*.mcap")), "the take")
        wait_until(lambda: b'"label"' in path.read_bytes(), "the marker")
        screen.xdotool("key", "r")
        wait_until(lambda: not recording(), "the grey button")
        screen.xdotool("key", "q", "q")
        status, output = run.finish()
    assert status == 0, output
    take = Take(path)
    assert [marker.label for marker in take.contents.markers] == ["1"]
    landmarks, _, (picture,) = next(take.footage(pictures=True))
    assert (landmarks.frame, landmarks.time, picture.ndim) == (0, 0, 3)


def test_keys_and_buttons(screen, tmp_path):
    with ExitStack() as stack:
        upstream = Upstream(stack)
        arguments = ("render", *upstream.options)
        render = stack.enter_context(started(*arguments, folder=tmp_path, DISPLAY=screen.display))
        upstream.feed_until(lambda: screen.xdotool("search", "--name", "test"), "the title")
        window = screen.window()
        upstream.feed_until(lambda: screen.shows(MAGENTA), "the camera's picture")
        upstream.feed_until(lambda: abs(outline_x(screen) - 120 / 640) < 0.01, "the outline")
        turned = lopsidedness(screen)

        def turn():
            """1 as at first, and less the more the avatar faces forward."""
            return (lopsidedness(screen) * turned).sum() / (turned**2).sum()

        fit = TURNED
        for press in (("key", "n"), ("mousemove", *BUTTONS["neutral"], "click", 1)):
            screen.xdotool(*press)
            upstream.feed_until(upstream.heard_neutral, f"the neutral face by {press[0]}", fit)
            rest = rest_rotation(fit.rotation, fit.position)  # as the engine answers
            fit = replace(fit, rest=rest)
            upstream.feed_until(lambda: turn() < 0.6, "the avatar to face forward", fit)
            further = fit.rotation @ FACING @ TURNED.rotation
            fit = make_fit({"jawOpen": 1.0}, rotation=further, rest=rest)
            upstream.feed_until(lambda: turn() > 0.8, "a turn from the new rest pose", fit)

        # No more frames come from here on, and the window must go on answering.
        screen.xdotool("key", "h")
        wait_until(lambda: not screen.shows(MAGENTA), "the face to be hidden")
        wait_until(lambda: outline_x(screen) < 0.5, "the outline to stay")
        screen.xdotool("key", "m")
        wait_until(lambda: abs(outline_x(screen) - 520 / 640) < 0.01, "the mirrored outline")
        wait_until(lambda: (lopsidedness(screen) * turned).sum() < 0, "the mirrored avatar")
        screen.xdotool("mousemove", *BUTTONS["mirror"], "click", 1)
        wait_until(lambda: outline_x(screen) < 0.5, "the mirror button")
        screen.xdotool("mousemove", *BUTTONS["hide"], "click", 1)
        wait_until(lambda: screen.shows(MAGENTA), "the face to be shown")

        screen.xdotool("windowsize", window, *SCREEN)
        wait_until(lambda: (screen.pixels()[100, 1000] == MAGENTA).all(), "the inset to move")
        wait_until(lambda: screen.pixels()[-1, -1].any(), "the new corner to be painted")

        screen.xdotool("key", "Escape", "Escape")
        status, output = render.finish()
    assert status == 0
    assert "The window was closed." in output
    assert not list(tmp_path.iterdir())


def test_the_face_is_hidden_until_it_is_asked_for_and_the_choice_is_kept(
    screen, tmp_path, face_shown
):
    face_shown.unlink()
    for shown in (False, True, False):
        with ExitStack() as stack:
            upstream = Upstream(stack)
            arguments = ("render", *upstream.options)
            render = stack.enter_context(
                started(*arguments, folder=tmp_path, DISPLAY=screen.display)
            )
            screen.window()
            upstream.feed_until(lambda: abs(outline_x(screen) - 120 / 640) < 0.01, "the outline")
            assert screen.shows(MAGENTA) == shown
            screen.xdotool("key", "h")
            upstream.feed_until(lambda was=shown: screen.shows(MAGENTA) != was, "the other choice")
            screen.xdotool("key", "q", "q")
            assert render.finish()[0] == 0


@pytest.mark.parametrize(("video", "hidden", "told"), [(1, 1, True), (0, 1, False), (1, 0, False)])
def test_a_take_that_holds_a_hidden_face_says_so(video, hidden, told):
    window, line = MagicMock(hide=hidden), SupervisorPipe()
    line.recorder = RecorderStatus(on=True, video=video)
    with (
        zmq.Context() as context,
        closing(
            WindowController(window, context, Endpoints(commands="inproc://c"), Event(), line, None)
        ) as desk,
    ):
        desk.show(None, Readout(source=Start(), state=None), None, fresh=True)
    assert window.update.call_args.args[1].records_camera == video
    assert any("camera" in call.args[0] for call in window.notify.call_args_list) == told


def test_a_click_on_a_meter_opens_its_settings(screen, tmp_path):
    with ExitStack() as stack:
        upstream, heard = Upstream(stack), {}

        def click_until(x, y, condition, what):
            def hear():
                heard.update(
                    (command.action, (command.gain, command.dead_zone))
                    for command in upstream.heard
                )
                return condition()

            screen.xdotool("mousemove", x, y, "click", 1)
            upstream.feed_until(hear, what)

        arguments = ("render", *upstream.options)
        render = stack.enter_context(started(*arguments, folder=tmp_path, DISPLAY=screen.display))
        upstream.feed_until(lambda: screen.xdotool("search", "--name", "test"), "the title")
        screen.window()
        upstream.feed_until(lambda: screen.shows(MAGENTA), "the camera's picture")
        click_until(800, 283, lambda: not screen.shows(MAGENTA), "the smile's settings")
        click_until(765, 70, lambda: len(heard) == 2, "a gain for both sides")
        assert heard["mouthSmileLeft"] == heard["mouthSmileRight"]
        assert heard["mouthSmileLeft"] == pytest.approx((2.5, 0), abs=0.2)
        screen.xdotool("mousemove", 684, 172, "click", 1)  # no longer together
        click_until(970, 104, lambda: heard["mouthSmileRight"][1], "a dead zone for one side")
        assert heard["mouthSmileLeft"][1] == 0
        click_until(935, 206, lambda: set(heard.values()) == {(1, 0)}, "the reset")
        screen.xdotool("key", "Escape")
        upstream.feed_until(lambda: screen.shows(MAGENTA), "Esc to close only the settings")
        screen.xdotool("key", "q", "q")
        assert render.finish()[0] == 0


def test_a_click_on_the_inset_or_a_key_chooses_whom_to_follow(screen, tmp_path):
    with ExitStack() as stack:
        upstream = Upstream(stack)
        stack.enter_context(
            started("render", *upstream.options, folder=tmp_path, DISPLAY=screen.display)
        )
        upstream.feed_until(lambda: not upstream.choices.receive() and screen.shows(MAGENTA), "it")
        screen.window()
        screen.xdotool("mousemove", 576 + 216, 16 + 54, "click", 1)
        clicked = upstream.feed_until(upstream.choices.receive, "the point")
        assert clicked.point == pytest.approx((480, 120), abs=4)
        screen.xdotool("key", "f")
        assert upstream.feed_until(upstream.choices.receive, "the next person").point is None


def test_closing_the_window_ends_the_run_and_finishes_the_video(screen, tmp_path):
    # At one image a minute, the run cannot end by itself.
    images = tmp_path / "images"
    images.mkdir()
    write_stills(images, 3)
    arguments = ("run", images, "--fps", 1 / 60, "--video", "out.mp4", "--size", "320x240")
    with started(*arguments, folder=tmp_path, DISPLAY=screen.display) as run:
        wait_until(lambda: screen.xdotool("search", "--name", "images"), "the first frame")
        screen.click_close_button(screen.window())
        status, output = run.finish()
    assert status == 0, output
    assert "The window was closed." in output
    assert read_video(tmp_path / "out.mp4")[1][0].shape == (240, 320, 3)


def test_the_doctor_tries_a_window_after_drawing_without_one(screen, tmp_path):
    status, output = facewire("doctor", folder=tmp_path, DISPLAY=screen.display)
    assert status == 0, output
    assert "ok   Window" in output


def test_a_photo_stays_up(screen, tmp_path):
    (photo,) = write_stills(tmp_path, 1)
    with started("run", photo, folder=tmp_path, DISPLAY=screen.display) as run:
        wait_until(lambda: screen.xdotool("search", "--name", photo.name), "the photo")
        window = screen.window()
        wait_until(lambda: screen.pixels()[30:220, 600:840].mean() > 40, "the photo in the inset")
        with pytest.raises(subprocess.TimeoutExpired):
            run.process.wait(1)
        screen.click_close_button(window)
        status, output = run.finish()
    assert status == 0, output
    assert "1 frame (1 with a face)" in output


@pytest.mark.skipif(sys.platform != "linux", reason="DISPLAY is X11's")
def test_a_display_that_does_not_answer_is_explained(tmp_path):
    status, output = facewire("run", DEMO_CLIP, folder=tmp_path, DISPLAY="no display")
    assert status == 2
    assert "Cannot open a window" in output
    assert "--headless" in output


def test_every_action_has_one_meter():
    groups = [group for column in METER_COLUMNS for group in column.values()]
    shown = [action for group in groups for meter in group for action in meter.actions]
    assert sorted(shown) == list(range(len(ACTIONS)))


@pytest.mark.parametrize("size", [WINDOW_SIZE, (660, 360), (700, 1200), (3840, 2160)])
@pytest.mark.parametrize("screen_scale", [1.0, 2.0])
def test_the_panel_fits_and_leaves_half_to_the_avatar(size, screen_scale):
    layout = lay_out(*size, screen_scale)
    assert layout.panel.bottom_right == size
    assert layout.scale * WINDOW_SIZE[1] <= size[1]
    assert layout.avatar.width >= size[0] / 2
