"""The whole app under Xvfb, with a stream for a camera."""

import json
import struct
from contextlib import ExitStack

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.app import ACCENT, WARNING, opened_app
from support.commands import read_video, wait_until
from support.gltf import MESH, figure
from support.live import NetworkCamera, demo_jpeg
from support.receivers import Receiver, read_vmc
from support.xvfb import watched_screen

from facewire.engine.profile.file import load_profile
from facewire.takes.reader import Take

TURNED = 30  # a frame of the demo clip in which the head looks aside
GREEN, WHOLE = (0, 255, 0), (0, 0, 1180, 656)
FOUND = (930, 70, 1170, 92)  # where the camera's page says that it sees a face


@pytest.fixture(scope="module")
def screen(tmp_path_factory):
    with watched_screen(tmp_path_factory.mktemp("screen")) as screen:
        yield screen


def write_vrm(path):
    gltf = figure(["Specs"], vrm=1)
    toggle = {"morphTargetBinds": [{"node": MESH, "index": 0}]}
    gltf.extension["expressions"] = {"custom": {"Glasses": toggle}}
    text = json.dumps(gltf.json | {"buffers": [{"byteLength": len(gltf.data)}]}).encode()
    text += b" " * (-len(text) % 4)
    body = struct.pack("<I4s", len(text), b"JSON") + text
    body += struct.pack("<I4s", len(gltf.data), b"BIN\0") + gltf.data
    path.write_bytes(struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body)
    return path


def heard(receiver, condition, what):
    """Waits for a VMC frame of which this holds, given its weights and its head's turn."""

    def holds():
        receiver.settimeout(0.1)
        try:
            weights, bones = read_vmc([receiver.recv(65536) for _ in range(6)])
        except TimeoutError:
            return False
        turn = sum(Rotation.from_quat(bones[bone][1]).magnitude() for bone in ("Neck", "Head"))
        return condition(weights, np.degrees(turn))

    wait_until(holds, what)


def test_from_a_first_start_to_a_vrm_on_air_and_an_exported_take_and_back_again(screen, tmp_path):
    avatar = write_vrm(tmp_path / "my avatar.vrm")
    with NetworkCamera() as camera, Receiver() as receiver:
        camera.picture = demo_jpeg(TURNED)
        with opened_app(screen, tmp_path) as user:
            user.fill(1000, 335, camera.url)
            user.wait_to_see(ACCENT, FOUND, "the face")
            user.step(2)
            user.fill(1000, 272, str(avatar))
            assert user.wait_for_saved("avatar") == str(avatar)
            user.step(3)
            user.step(4)
            user.fill(1000, 284, str(receiver.port))
            heard(receiver, lambda _, turn: turn > 10, "a head that is turned aside")
            user.keys("n")
            heard(receiver, lambda _, turn: turn < 2, "that pose to be the resting one")
            user.keys("ctrl+Return")
            user.wait_for_saved("welcomed")

            user.tab(5)
            user.click(740, 398)  # the avatar's own toggle, after the five moods
            heard(receiver, lambda weights, _: weights.get("Glasses") == 1, "the toggle")
            user.tab(4)
            user.click(845, 112)
            user.wait_to_see(GREEN, (0, 0, 640, 600), "the background")

            user.tab(7)
            user.keys("r")
            folder = tmp_path / "Videos" / "facewire"
            take = wait_until(lambda: next(folder.glob("*.mcap"), None), "a take")
            wait_until(lambda: take.stat().st_size > 60_000, "a few frames")
            user.keys("r")
            wait_until(lambda: take.read_bytes().endswith(b"MCAP0\r\n"), "its end")
            user.click(1118, 310)
            video = take.with_suffix(".mp4")
            wait_until(video.exists, "the export")
            user.keys("c")
            left = user.saved() | {"clean-view": user.wait_for_saved("clean-view")}
            user.quit()

        recorded = Take(take)
        assert not recorded.header.video  # nobody asked for their real face to be kept
        state = list(recorded.states())[-1]
        assert state.fit.rest is not None and state.steering.expressions == ("Glasses",)
        picture = read_video(video)[1][0]
        assert picture.shape == (720, 1280, 3) and abs(picture[0, 0] - np.array(GREEN)).max() < 8
        assert load_profile(tmp_path / "profiles" / "app.toml").prior

        receiver.take(0.05)
        with opened_app(screen, tmp_path) as user:
            heard(receiver, lambda w, turn: w.get("Glasses") == 1 and turn < 2, "all as it was")
            wait_until(lambda: user.sees(GREEN, WHOLE, 0.9 * 1180 * 656), "the clean view")
            user.quit()
            assert user.saved() == left


def test_keys_alone_work_it_and_hotkeys_come_from_other_windows(screen, tmp_path):
    with ExitStack() as stack:
        camera, receiver = stack.enter_context(NetworkCamera()), stack.enter_context(Receiver())
        (tmp_path / "app.toml").write_text(
            f'source = "{camera.url}"\nsend = "vmc://{receiver.port}"\navatar = "gone.vrm"\n'
            "virtual-camera = true\n"
            "[app]\nwelcomed = true\n"
        )
        user = stack.enter_context(opened_app(screen, tmp_path))
        user.wait_to_see(WARNING, (20, 14, 600, 60), "the missing avatar to be named")
        heard(receiver, lambda weights, _: weights.get("Angry") == 0, "the face")
        user.keys("ctrl+shift+F3")
        assert user.wait_for_saved("switched-on") == ["angry"]  # once, though it is heard twice
        assert user.saved()["avatar"] == "gone.vrm"  # its disk may only be unplugged
        assert user.saved()["virtual-camera"]

        user.tab(4)
        user.keys("Tab", "Right", "space")
        assert user.wait_for_saved("background") == "green"

        # With the focus on no window of the app's, as it is during a game.
        root = screen.xdotool("search", "--maxdepth", 0, "")
        screen.xdotool("mousemove", 1390, 790, "windowfocus", root)
        user.keys("c", "ctrl+shift+F1")
        heard(receiver, lambda w, _: (w.get("Joy"), w.get("Angry")) == (1, 0), "the other mood")
        user.quit()
        assert "clean-view" not in user.saved()
