"""Fetches one small file, within limits of size and time."""

import ssl
import time
from contextlib import suppress
from http.client import HTTPException
from urllib.error import HTTPError, URLError
from urllib.request import urlopen

SILENCE_S = 15.0  # a server that is silent this long has failed
TOTAL_S = 300.0  # lets the bundle arrive at 13 kB a second


class DownloadError(Exception):
    """Its text is the cause, as a clause."""


def download(url: str, *, max_bytes: int) -> bytes:
    content = bytearray()
    deadline = time.monotonic() + TOTAL_S
    try:
        with urlopen(url, timeout=SILENCE_S, context=_tls_context()) as response:
            while chunk := response.read1(1 << 16):
                content += chunk
                if len(content) > max_bytes:
                    raise DownloadError("the server sent more than the file holds")
                if time.monotonic() > deadline:
                    raise DownloadError(f"it took more than {TOTAL_S:g} s")
    except HTTPError as error:
        error.close()
        raise DownloadError(f"the server answered {error.code} {error.reason}") from error
    except (OSError, HTTPException) as error:
        cause = error.reason if isinstance(error, URLError) else error
        if isinstance(cause, TimeoutError):
            raise DownloadError(f"the server was silent for {SILENCE_S:g} s") from error
        detail = " ".join(str(getattr(cause, "strerror", None) or cause).split())
        raise DownloadError(f"the connection failed ({detail})") from error
    return bytes(content)


def _tls_context() -> ssl.SSLContext:
    context = ssl.create_default_context()
    # Python from python.org knows no certificate authority on macOS until a script is run.
    with suppress(ImportError):
        import certifi

        context.load_verify_locations(certifi.where())
    return context
