"""Runs the real `facewire` command. Waits are long, and only bound a test that hangs."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress

import av
import cv2
import psutil

from facewire.core.files import DEMO_CLIP
from support.needs import need_detector

PATIENCE = float(os.environ.get("FACEWIRE_TEST_PATIENCE", 240))
_DETECTING = {"app", "capture", "demo", "doctor", "profile", "run", "track"}


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


class Command:
    def __init__(self, arguments, folder, environment, output, prefix):
        if arguments and arguments[0] in _DETECTING:
            need_detector()
        screenless = {k: v for k, v in os.environ.items() if not k.endswith("DISPLAY")}
        # On Windows and macOS, this is what says that there is no screen.
        screenless["SSH_CONNECTION"] = "test"
        self._output = output
        self._seen = set()
        self.process = subprocess.Popen(
            [*prefix, sys.executable, "-m", "facewire", *map(str, arguments)],
            cwd=folder,
            env=screenless | environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )

    def children(self):
        """The launcher's children so far, oldest first."""
        with suppress(psutil.NoSuchProcess):
            self._seen.update(psutil.Process(self.process.pid).children(recursive=True))
        return sorted(self._seen, key=lambda child: (child.create_time(), child.pid))

    def stages(self):
        """Those that are alive."""
        return [child for child in self.children() if "spawn_main" in _command_line(child)]

    def finish(self):
        """The exit status, and everything that was printed."""
        status = self.process.wait(PATIENCE)
        self._output.seek(0)
        return status, self._output.read().decode()

    def kill(self):
        for process in (*self.children(), self.process):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()


def _command_line(process):
    try:
        return " ".join(process.cmdline())
    except psutil.NoSuchProcess:
        return ""


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def started(*arguments, folder, prefix=(), **environment):
    with tempfile.TemporaryFile() as output:
        command = Command(arguments, folder, environment, output, prefix)
        try:
            yield command
        finally:
            command.kill()


def facewire(*arguments, folder, **environment):
    with started(*arguments, folder=folder, **environment) as command:
        return command.finish()


def read_video(path):
    """Each frame's time, and the frames."""
    with av.open(str(path)) as video:
        frames = list(video.decode(video=0))
        return [f.time for f in frames], [f.to_ndarray(format="rgb24") for f in frames]


def write_stills(folder, count):
    """The demo clip's first frames, as PNG files."""
    paths = [folder / f"{number}.png" for number in range(count)]
    with av.open(str(DEMO_CLIP)) as video:
        for path, frame in zip(paths, video.decode(video=0), strict=False):
            path.write_bytes(cv2.imencode(".png", frame.to_ndarray(format="bgr24"))[1].tobytes())
    return paths
