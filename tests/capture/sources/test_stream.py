"""Streams from a server on loopback."""

import base64
import contextlib
import socket
import socketserver
import struct
import threading
import traceback
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cv2
import numpy as np
import pytest
from support.clips import QUADRANTS, write_clip

from facewire.capture.sources import stream
from facewire.capture.sources.open import open_source
from facewire.capture.sources.urls import without_secrets
from facewire.core.errors import UserError

PASSWORD = "hunter2"
LOGIN = "Basic " + base64.b64encode(f"me:{PASSWORD}".encode()).decode()


class Camera(BaseHTTPRequestHandler):
    def do_GET(self):
        with contextlib.suppress(ConnectionError):
            if self.headers["Authorization"] != LOGIN:
                self.answer(401, {"WWW-Authenticate": 'Basic realm="camera"'})
            elif self.path == "/silent":
                self.server.finished.wait(60)
            elif self.path in ("/live", "/stalls"):
                self.send_pictures()
            elif (file := self.server.folder / self.path[1:]).is_file():
                self.answer(200, {"Content-Length": file.stat().st_size})
                self.wfile.write(file.read_bytes())
            else:
                self.answer(404, {})

    def answer(self, status, headers):
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()

    def send_pictures(self):
        self.answer(200, {"Content-Type": "multipart/x-mixed-replace; boundary=next"})
        for level in range(0, 250, 5):
            jpeg = cv2.imencode(".jpg", np.full((48, 64, 3), level, np.uint8))[1].tobytes()
            head = f"--next\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
            self.wfile.write(head.encode() + jpeg + b"\r\n")
        if self.path == "/stalls":
            self.server.finished.wait(60)

    def log_message(self, *_):
        pass


@pytest.fixture
def url(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Camera) as server:
        server.folder, server.finished = tmp_path, threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://me:{PASSWORD}@127.0.0.1:{server.server_port}"
        server.finished.set()
        server.shutdown()


def failure_of(url):
    with pytest.raises(UserError) as raised, open_source(url) as source:
        list(source.frames())
    assert PASSWORD not in "".join(traceback.format_exception(raised.value))
    return str(raised.value)


def test_a_live_stream_hands_on_its_newest_frame(url):
    before = set(threading.enumerate())
    with open_source(f"{url}/live") as source:
        assert source.live and source.frame_count is None and PASSWORD not in source.name
        for thread in set(threading.enumerate()) - before:
            thread.join(20)
        frame = next(source.frames())
        with pytest.raises(UserError, match="stopped sending"):  # the server hung up
            next(source.frames())
    assert frame.index == 49 and frame.image.mean() == pytest.approx(245, abs=2)
    assert frame.captured is not None and frame.time != 49 / 25


class RtspCamera(socketserver.StreamRequestHandler):
    """Just enough RTSP to send H.264 over the same connection, ten frames to the second."""

    def handle(self):
        description = "v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:video\r\n"
        method = None
        while method != "PLAY":
            method = self.rfile.readline().decode().split()[0]
            lines = iter(lambda: self.rfile.readline().decode().strip(), "")
            headers = dict(line.split(": ", 1) for line in lines)
            body = description if method == "DESCRIBE" else ""
            reply = (
                f"RTSP/1.0 200 OK\r\nCSeq: {headers['CSeq']}\r\nSession: 1\r\n"
                "Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n"
                f"Content-Length: {len(body)}\r\n\r\n{body}"
            )
            self.wfile.write(reply.encode())
        frame = 0
        for number, unit in enumerate(self.server.h264.split(b"\0\0\1")[1:]):
            is_picture = unit[0] & 31 in (1, 5)
            header = struct.pack(">BBHII", 0x80, 96 | is_picture << 7, number, 9000 * frame, 1)
            packet = header + unit.rstrip(b"\0")
            self.wfile.write(struct.pack(">cBH", b"$", 0, len(packet)) + packet)
            frame += is_picture


def test_an_rtsp_camera_is_live_and_keeps_its_own_clock(tmp_path, caplog):
    greys = [np.full((48, 64, 3), 5 * index, np.uint8) for index in range(40)]
    clip = write_clip(tmp_path / "a.h264", greys, options={"bf": "0", "threads": "1"})
    with socketserver.TCPServer(("127.0.0.1", 0), RtspCamera) as server:
        server.h264 = clip.read_bytes()
        threading.Thread(target=server.handle_request, daemon=True).start()
        with open_source(f"rtsp://me:{PASSWORD}@127.0.0.1:{server.server_address[1]}/") as source:
            last = list(source.frames())[-1]
    assert source.live and last.index == 39 and last.image.mean() == pytest.approx(195, abs=3)
    assert last.time == pytest.approx(3.9, abs=0.11)
    assert "has ended" in caplog.text and PASSWORD not in caplog.text


@pytest.mark.parametrize("name", ["clip.mp4", "clip.mkv", "clip.ts"])
def test_a_video_behind_a_url_plays_whole(url, tmp_path, caplog, name):
    write_clip(tmp_path / name, [QUADRANTS] * 40)
    with open_source(f"{url}/{name}") as source:
        assert not source.live and source.name.endswith(name)
        assert [frame.time for frame in source.frames()] == pytest.approx(np.arange(40) / 25)
    assert not caplog.text


def test_failures_are_explained_without_the_password(url, tmp_path):
    (tmp_path / "page").write_text("<html>Camera settings</html>")
    assert "refused the login" in failure_of(url.replace("me:", "you:") + "/live")
    assert "nothing at that path" in failure_of(f"{url}/other?password={PASSWORD}")
    assert "does not send a video" in failure_of(f"{url}/page")
    assert "kind of URL" in failure_of(url.replace("http", "htp"))


@pytest.mark.parametrize("scheme", ["http", "rtsp"])
def test_a_camera_that_is_off_cannot_be_reached(scheme, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"{scheme}://me:{PASSWORD}@127.0.0.1:{unheard.getsockname()[1]}/"
        assert "Check the address" in failure_of(address)


def test_a_silent_server_times_out(url, monkeypatch):
    monkeypatch.setattr(stream, "OPEN_TIMEOUT_S", 0.3)
    assert "did not answer" in failure_of(f"{url}/silent")


def test_a_stream_that_stalls_times_out(url, monkeypatch):
    monkeypatch.setattr(stream, "READ_TIMEOUT_S", 0.3)
    assert "stopped sending" in failure_of(f"{url}/stalls")


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("rtsp://me:p@ss/w#rd@cam.test:554/live", "rtsp://cam.test:554"),
        ("http://cam.test/cgi/video.mjpg?pwd=secret", "http://cam.test/video.mjpg"),
        ("http://cam.test/video?pwd=sec@ret", "http://..."),
        ("rtsp://cam.test/user=me&password=secret.sdp", "rtsp://cam.test"),
        ("rtsp://me:secret", "rtsp://..."),
        ("http://[::1]:8080/", "http://[::1]:8080"),
        ("C://clips/me@home.mp4", "C://clips/me@home.mp4"),
    ],
)
def test_names_hold_no_secrets(given, shown):
    assert without_secrets(given) == shown
