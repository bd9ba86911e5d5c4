"""Finding, checking and downloading the Face Landmarker bundle. The server is on loopback."""

import hashlib
import io
import logging
import socket
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from facewire.capture.detectors import bundle, download
from facewire.core.errors import UserError


def archive(seed):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        file.writestr("face_detector.tflite", np.random.default_rng(seed).bytes(200_000))
    return buffer.getvalue()


GOOD = archive(0)
FAULTY = {
    "is empty": b"",
    "is cut short": GOOD[:90_000],
    "is damaged": GOOD[:999] + bytes([GOOD[999] ^ 1]) + GOOD[1000:],
    "SHA-256 differs": archive(1),
    "is not a Face Landmarker bundle": b"<html>Sign in to this network</html>",
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(self.server.content)

    def log_message(self, *_):
        pass


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """Where the download goes, with a small archive standing for the bundle."""
    path = tmp_path / "caché" / "face_landmarker.task"
    monkeypatch.setattr(bundle, "cached_bundle", lambda: path)
    monkeypatch.setattr(bundle, "SHA256", hashlib.sha256(GOOD).hexdigest())
    monkeypatch.setattr(bundle, "SIZE", len(GOOD))
    monkeypatch.delenv(bundle.VARIABLE)
    monkeypatch.setenv("no_proxy", "*")
    return path


@pytest.fixture
def server(cache, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.content = 0, 200, GOOD
        monkeypatch.setattr(bundle, "URL", f"http://127.0.0.1:{server.server_port}/bundle")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def refusal(action=bundle.default_bundle):
    with pytest.raises(UserError) as caught:
        action()
    assert len(str(caught.value).splitlines()) == 2
    return str(caught.value)


def test_it_is_downloaded_once_with_a_notice(server, cache, caplog, monkeypatch):
    monkeypatch.setattr(bundle._log, "handlers", [caplog.handler])
    monkeypatch.setattr(bundle._log, "propagate", False)
    with caplog.at_level(logging.INFO, bundle._log.name):
        assert bundle.default_bundle() == bundle.default_bundle() == cache
    assert server.requests == 1
    assert cache.read_bytes() == GOOD and list(cache.parent.iterdir()) == [cache]
    (notice,) = caplog.messages
    assert bundle.URL in notice and str(cache) in notice


@pytest.mark.parametrize(
    ("words", "status", "content"),
    [
        *((words, 200, content) for words, content in FAULTY.items()),
        ("more than the file holds", 200, GOOD + b"x"),
        ("answered 404", 404, b""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_download_leaves_nothing_behind(server, cache, words, status, content):
    server.status, server.content = status, content
    message = refusal()
    assert words in message and "--landmarker" in message
    assert not list(cache.parent.iterdir())
    server.status, server.content = 200, GOOD
    assert bundle.default_bundle().read_bytes() == GOOD


def test_a_download_may_not_go_on_for_ever(server, monkeypatch):
    monkeypatch.setattr(download, "TOTAL_S", -1)
    assert "took more than" in refusal()


def test_a_silent_server_and_a_closed_port(cache, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as listener, monkeypatch.context() as hurry:
        monkeypatch.setattr(bundle, "URL", f"http://127.0.0.1:{listener.getsockname()[1]}/bundle")
        hurry.setattr(download, "SILENCE_S", 0.1)
        assert "was silent" in refusal()
    assert "connection failed" in refusal()


def test_a_cache_that_cannot_be_made(server, cache):
    cache.parent.touch()
    assert str(cache.parent) in refusal() and server.requests == 0


@pytest.mark.parametrize("words", FAULTY)
def test_a_faulty_file_is_named_wherever_it_is(server, cache, monkeypatch, words):
    cache.parent.mkdir()
    cache.write_bytes(FAULTY[words])
    messages = {"Delete it": refusal()}
    messages[bundle.URL] = refusal(lambda: bundle.read_network(cache, "face_detector.tflite"))
    monkeypatch.setenv(bundle.VARIABLE, str(cache))
    messages[bundle.VARIABLE] = refusal()
    for advice, message in messages.items():
        assert str(cache) in message and words in message and advice in message
    assert server.requests == 0


def test_the_variable_replaces_the_download(server, tmp_path, monkeypatch):
    monkeypatch.setenv(bundle.VARIABLE, str(tmp_path))
    assert "is a folder" in refusal()
    copy = tmp_path / "copy.task"
    monkeypatch.setenv(bundle.VARIABLE, str(copy))
    assert f"Cannot read the Face Landmarker bundle {copy}" in refusal()
    copy.write_bytes(GOOD)
    assert bundle.default_bundle() == copy and server.requests == 0
