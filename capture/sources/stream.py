"""Network cameras, and videos behind a URL."""

import logging
import time
from collections.abc import Generator
from dataclasses import replace
from functools import partial

import av
from av.container import InputContainer

from facewire.capture.sources.decoder import LIMITS, VideoDecoder
from facewire.capture.sources.read_ahead import ThreadedSource
from facewire.capture.sources.source import Frame, Source
from facewire.capture.sources.urls import without_secrets
from facewire.capture.sources.video import play_whole
from facewire.core.errors import UserError

OPEN_TIMEOUT_S = 10.0  # allows for a network camera that must wake first
READ_TIMEOUT_S = 5.0  # as for a local camera that has stalled
_OPTIONS = {
    "analyzeduration": "500000",  # microseconds; FFmpeg would watch for 5 s before the first frame
    "fpsprobesize": "0",
    "rtsp_flags": "prefer_tcp",  # UDP loses packets over Wi-Fi, which smears the picture
}
# These carry no timestamps, and FFmpeg makes up 25 to the second.
_UNTIMED_FORMATS = ("mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc")

_log = logging.getLogger(__name__)


def open_stream(url: str) -> Source:
    name = without_secrets(url)
    container = _connect(url)
    if isinstance(container, str):  # raised out here: FFmpeg's own error quotes the whole URL
        raise UserError(f"{name} {container}")
    is_playlist = container.format.name in ("hls", "dash")
    if container.duration or ((container.size or 0) > 0 and not is_playlist):
        return play_whole(container, name)
    decoder = VideoDecoder(container, name)
    decoder.stream.thread_type = "SLICE"  # frame threads would each hold a frame back
    timed = container.format.name not in _UNTIMED_FORMATS
    source = ThreadedSource(
        _live_frames(decoder, name, timed=timed, paced=is_playlist),
        name=name,
        release=decoder.close,
        live=True,
        fps=decoder.fps if timed else None,
    )
    source.reopen = partial(open_stream, url)
    return source


def _connect(url: str) -> InputContainer | str:
    """The open stream, or what is wrong with it."""
    scheme, _, rest = url.partition("://")
    try:
        return av.open(
            f"{scheme.lower()}://{rest}",
            options=LIMITS,
            container_options=_OPTIONS,
            timeout=(OPEN_TIMEOUT_S, READ_TIMEOUT_S),
            metadata_errors="replace",
        )
    except (av.error.HTTPUnauthorizedError, av.error.HTTPForbiddenError):
        return f"refused the login. Give it as {scheme}://USER:PASSWORD@HOST/PATH."
    except av.error.HTTPNotFoundError:
        return "has nothing at that path. Look up the stream's address in the camera's manual."
    except av.error.ProtocolNotFoundError:
        return "is not a kind of URL that can be read. Use rtsp, http, https, rtmp, tcp or udp."
    except (av.error.ExitError, TimeoutError):
        return f"did not answer within {OPEN_TIMEOUT_S:g} s. Check the address and the network."
    except (av.error.InvalidDataError, EOFError):
        return "does not send a video. Give the address of the stream, not of a web page."
    except av.FFmpegError as error:
        return f"cannot be reached ({error.strerror}). Check the address and that the camera is on."


def _live_frames(
    decoder: VideoDecoder, name: str, *, timed: bool, paced: bool
) -> Generator[Frame, None, None]:
    """`paced` spreads out frames that come in segments, of which only the last would be seen."""
    start = None
    for frame in decoder.frames():
        now = time.perf_counter()
        start = now if start is None else start
        if paced:
            early = frame.time - (now - start)
            time.sleep(min(max(early, 0), 0.2))
            start += max(-early, 0)
        yield replace(frame, time=frame.time if timed else now - start, captured=time.time())
    if start is None:
        raise UserError(f"{name} sends no picture. Check that it opens in a player.")
    if decoder.failure is not None:
        raise UserError(f"{name} stopped sending. Check the camera and the network.")
    _log.warning("%s has ended the stream.", name)
