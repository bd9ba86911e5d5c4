"""A network camera and a subscriber, both on loopback."""

import itertools
import socket
import threading
import time
from contextlib import contextmanager, suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import av
import cv2
import msgspec
import zmq

from facewire.core.files import DEMO_CLIP
from support.commands import PATIENCE


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def subscriber():
    """A port to publish on, and a function that gives the next message as another program would."""
    port = free_port()
    with zmq.Context() as context, context.socket(zmq.SUB) as sub:
        sub.linger, sub.rcvtimeo, sub.reconnect_ivl = 0, round(PATIENCE * 1000), 10
        sub.subscribe(b"")
        sub.connect(f"tcp://127.0.0.1:{port}")
        yield port, lambda: msgspec.msgpack.decode(sub.recv())


@cache
def demo_jpeg(frame):
    with av.open(str(DEMO_CLIP)) as video:
        picture = next(itertools.islice(video.decode(video=0), frame, None))
        return cv2.imencode(".jpg", picture.to_ndarray(format="bgr24"))[1].tobytes()


class NetworkCamera(ThreadingHTTPServer):
    """It shows `picture` for ever. While not `plugged`, it hangs up and refuses."""

    def __init__(self, fps=15):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/video"
        self.picture, self.plugged, self.fps = demo_jpeg(0), True, fps
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *exception):
        self.plugged = False
        self.shutdown()
        super().__exit__(*exception)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        camera = self.server
        self.send_response(200 if camera.plugged else 503)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        with suppress(OSError):
            while camera.plugged:
                jpeg = camera.picture
                head = b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"
                self.wfile.write(head % len(jpeg) + jpeg + b"\r\n")
                time.sleep(1 / camera.fps)

    def log_message(self, *_):
        pass
