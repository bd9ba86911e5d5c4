"""For the soak and fault benchmarks: an endless stream on loopback, and a run that reads it."""

import io
import itertools
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import psutil

import facewire

FPS = 30


class LoopedStream:
    """A clip, forwards and backwards for ever, as MPEG-TS. Its timestamps always say 30 fps."""

    def __init__(self, clip: Path, pace: float) -> None:
        self._pace = pace
        self._encoded = io.BytesIO()
        with av.open(str(clip)) as video:
            frames = list(itertools.islice(video.decode(video=0), 10 * FPS))
        frames += frames[-2:0:-1]
        self.period = len(frames)
        with av.open(self._encoded, "w", "mpegts") as loop:
            options = {"preset": "ultrafast", "tune": "zerolatency", "crf": "20", "g": "15"}
            stream = loop.add_stream("libx264", rate=FPS, options=options)
            stream.width, stream.height = frames[0].width, frames[0].height
            for number, frame in enumerate(frames):
                frame.pts, frame.time_base, frame.pict_type = number, Fraction(1, FPS), 0
                loop.mux(stream.encode(frame))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        with av.open(io.BytesIO(self._encoded.getvalue())) as loop:
            packets = [bytes(packet) for packet in loop.demux(video=0) if packet.size]
            while True:
                connection, _ = self._listener.accept()
                with connection, suppress(OSError, av.FFmpegError):
                    self._play(connection, loop.streams.video[0], packets)

    def _play(self, connection: socket.socket, like: av.VideoStream, packets: list[bytes]) -> None:
        file = connection.makefile("wb", buffering=0)
        with av.open(file, "w", "mpegts", container_options={"flush_packets": "1"}) as output:
            stream, due = output.add_stream_from_template(like), time.monotonic()
            for number, data in enumerate(itertools.cycle(packets)):
                packet = av.Packet(data)
                packet.stream, packet.time_base = stream, Fraction(1, FPS)
                packet.pts = packet.dts = number
                output.mux(packet)
                due = max(due + 1 / self._pace, time.monotonic() - 0.1)
                time.sleep(max(0.0, due - time.monotonic()))


@dataclass(frozen=True)
class Run:
    launcher: psutil.Popen
    folder: Path
    port: int
    faces: facewire.Subscription

    def stages(self) -> list[psutil.Process]:
        """Oldest first."""
        stages = []
        for child in self.launcher.children():
            with suppress(psutil.Error):
                stages += [child] if "spawn_main" in " ".join(child.cmdline()) else []
        return sorted(stages, key=lambda stage: (stage.create_time(), stage.pid))


@contextmanager
def live_run(stream: LoopedStream, *options: str) -> Iterator[Run]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "facewire", "run", stream.url, "--headless", *options]
    with tempfile.TemporaryDirectory() as folder, facewire.subscribe(port, timeout=60) as faces:
        launcher = psutil.Popen([*command, f"--publish={port}"], cwd=folder)
        try:
            yield Run(launcher, Path(folder), port, faces)
        finally:
            launcher.terminate()
            launcher.wait()
