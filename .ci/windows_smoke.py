"""Uses the installed facewire as a Windows user would: `python .ci/windows_smoke.py [CHECK...]`.

It needs a desktop, and moves the pointer. `.ci/wine` runs it on Linux. Starting is what takes the
time, so each run is made to show as much as it can. Waits only bound a check that hangs.
"""

import csv
import ctypes
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from ctypes import wintypes
from pathlib import Path

import av
import psutil
from mcap.reader import make_reader

from facewire.core.files import CONFIG_VARIABLE, DEMO_CLIP, STATE_VARIABLE

PATIENCE_S = 240
FOREIGN = "é 笑 ж"  # in no one code page
WM_CLOSE, CTRL_C_EVENT = 0x10, 0
kernel32, user32 = ctypes.windll.kernel32, ctypes.windll.user32


class Command:
    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def output(self):
        return self._log.read_text("utf-8")

    def wait_until(self, condition, what):
        deadline = time.monotonic() + PATIENCE_S
        while not (result := condition()):
            assert self.process.poll() is None, f"it ended before {what}"
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            time.sleep(0.2)
        return result

    def stages(self):
        children = psutil.Process(self.process.pid).children(recursive=True)
        return sorted(children, key=psutil.Process.create_time)[-3:]

    def window(self, title):
        def shown():
            handle = wintypes.HWND(user32.FindWindowW(None, title))
            return user32.IsWindowVisible(handle) and handle

        return self.wait_until(shown, f'the window "{title}"')

    def press_ctrl_c(self):
        """It goes to every process of a console, and can be sent only by one of them."""
        press = (
            "import ctypes; k = ctypes.windll.kernel32; k.FreeConsole(); "
            f"k.AttachConsole({self.process.pid}); k.SetConsoleCtrlHandler(None, True); "
            f"k.GenerateConsoleCtrlEvent({CTRL_C_EVENT}, 0)"
        )
        subprocess.run([sys.executable, "-S", "-c", press], check=True)

    def finish(self, status=0):
        assert self.process.wait(PATIENCE_S) == status, f"the status is {self.process.returncode}"
        assert "Traceback" not in self.output
        return self.output


@contextmanager
def started(*arguments, console=True):
    """With a console it has its output redirected, and without one it has no streams at all."""
    log = Path("output.txt")
    with log.open("wb") as file:
        if console:
            process = subprocess.Popen(
                [sys.executable, "-m", "facewire", *arguments],
                **{"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file},
                creationflags=subprocess.CREATE_NO_WINDOW,
            )
        else:
            script = (
                "import sys; assert sys.stderr is None; from importlib.metadata import *; "
                "entry_points(group='gui_scripts')[sys.argv.pop(1)].load()()"
            )
            process = subprocess.Popen(
                [Path(sys.executable).with_name("pythonw.exe"), "-c", script, *arguments],
                creationflags=subprocess.DETACHED_PROCESS,
            )
    command = Command(process, log)
    try:
        yield command
    except BaseException:
        print(log.read_text("utf-8", "replace"))
        with suppress(psutil.NoSuchProcess):
            for each in (*command.stages(), process):
                each.kill()
        raise


@contextmanager
def receiver():
    """Yield a URL for --send, and a function that says whether faces came since its last call."""
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.setblocking(False)

        def faces_came():
            came = False
            with suppress(BlockingIOError):
                while True:
                    came |= b"/VMC/Ext/Blend/Val" in udp.recv(1 << 16)
            return came

        yield f"vmc://127.0.0.1:{udp.getsockname()[1]}", faces_came


def write_sources():
    """Two photos, and a video that outlasts any check and is slow enough to cost little."""
    with av.open(str(DEMO_CLIP)) as clip:
        frame = next(clip.decode(video=0))
    Path("frames").mkdir()
    for number in 1, 2:
        frame.to_image().save(f"frames/left{number}.png", compress_level=1)
    with av.open("long.avi", "w") as video:
        stream = video.add_stream("mpeg4", rate=2, width=320, height=240, bit_rate=10**6)
        small = frame.reformat(320, 240, "yuv420p")
        for number in range(4 * PATIENCE_S):
            small.pts, small.time_base = number, 1 / stream.codec_context.framerate
            video.mux(stream.encode(small))
        video.mux(stream.encode())


def doctor():
    with started("doctor") as command:
        passed = [line.split()[1] for line in command.finish().splitlines() if line[:3] == "ok "]
        assert {"Libraries", "Detector", "Model", "OpenGL", "Window"} <= set(passed)


def track_a_pattern_into_a_file_that_is_open():
    table = Path(f"{FOREIGN}.csv")
    table.write_text("open in a spreadsheet")
    arguments = "track", "frames/left*.png", "--out", table.name, "--overwrite"
    with table.open() as held, started(*arguments) as command:
        assert f"{FOREIGN}-2.csv" in command.finish(status=2)
        assert held.read() == "open in a spreadsheet"
    with Path(f"{FOREIGN}-2.csv").open(encoding="utf-8-sig") as kept:
        assert [row["tracked"] for row in csv.DictReader(kept)] == ["1", "1"]


def run_through_a_killed_stage_until_ctrl_c():
    with (
        receiver() as (url, faces_came),
        started("run", "long.avi", "--record=take.mcap", f"--send={url}") as command,
    ):
        command.window("long.avi - facewire")
        command.wait_until(faces_came, "the first face")
        command.stages()[1].kill()
        command.wait_until(lambda: "Starting it again" in command.output, "the restart")
        assert "The engine stage" in command.output
        faces_came()
        command.wait_until(faces_came, "a face from the new engine")
        stages = command.stages()
        command.press_ctrl_c()
        assert "Stopped by Ctrl-C" in command.finish()
        assert "take.mcap: " in command.output and not any(s.is_running() for s in stages)
    with Path("take.mcap").open("rb") as take:
        assert make_reader(take).get_summary().statistics.message_count


def control_shows_a_map():
    text = f"# {FOREIGN}\nversion = 1\n"
    Path("map.toml").write_text(text, "utf-8")
    with started("control", "map.toml", "--show") as command:
        assert command.finish() == text


def control_moves_the_pointer():
    def pointer():
        user32.GetCursorPos(ctypes.byref(point := wintypes.POINT()))
        return point.x, point.y

    user32.SetCursorPos(1, 1)
    with started("control", "mouse", str(DEMO_CLIP), "--seconds=3") as command:
        command.window("facewire control")
        command.finish()
        assert pointer() != (1, 1)


def app_without_a_console():
    with receiver() as (url, faces_came):
        Path("app.toml").write_text(
            f'source = "long.avi"\nsend = ["{url}"]\n[app]\nwelcomed = true'
        )
        with started("facewire-app", "app.toml", console=False) as command:
            command.wait_until(faces_came, "the first face")
            user32.PostMessageW(command.window("facewire"), WM_CLOSE, 0, 0)
            command.finish()


CHECKS = (
    doctor,
    track_a_pattern_into_a_file_that_is_open,
    run_through_a_killed_stage_until_ctrl_c,
    control_shows_a_map,
    control_moves_the_pointer,
    app_without_a_console,
)


def main(names):
    sys.stdout.reconfigure(encoding="utf-8", line_buffering=True)
    kernel32.SetConsoleCtrlHandler(None, False)  # a background job inherits deafness to Ctrl-C
    with tempfile.TemporaryDirectory(prefix=FOREIGN, ignore_cleanup_errors=True) as folder:
        os.chdir(folder)
        os.environ.update(dict.fromkeys((CONFIG_VARIABLE, STATE_VARIABLE), str(Path(folder, "me"))))
        write_sources()
        by_name = {check.__name__: check for check in CHECKS}
        for name in names or by_name:
            start = time.monotonic()
            by_name[name]()
            print(f"ok  {name} ({time.monotonic() - start:.0f} s)")
        os.chdir(Path.home())


if __name__ == "__main__":
    main(sys.argv[1:])
