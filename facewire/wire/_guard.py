"""Lets in only the listed keys. CURVE alone admits anyone who knows the listener's public key.

It answers ZeroMQ's authentication protocol (ZAP, RFC 27). pyzmq's own authenticator runs on
asyncio, and dies in the event loop of Windows unless tornado happens to be installed.
"""

import logging
import threading
from collections.abc import Iterator, Set
from contextlib import contextmanager, suppress
from typing import Any

import zmq
from zmq.utils import z85

_ZAP = "inproc://zeromq.zap.01"

_log = logging.getLogger(__name__)


@contextmanager
def guarded_context(allowed: Set[str], name: str) -> Iterator["zmq.Context[Any]"]:
    """A context has one guard, so each listener gets a context. Close its sockets in the block."""
    context: zmq.Context[Any] = zmq.Context()
    requests = context.socket(zmq.REP)
    requests.linger = 0
    requests.bind(_ZAP)
    guard = threading.Thread(
        target=_answer, args=(requests, allowed, name), name="facewire-guard", daemon=True
    )
    guard.start()
    try:
        yield context
    finally:
        context.term()
        guard.join()


def _answer(requests: "zmq.Socket[bytes]", allowed: Set[str], name: str) -> None:
    warned = False
    with requests, suppress(zmq.ContextTerminated):
        while True:
            version, number, _, _, _, mechanism, *proof = requests.recv_multipart()
            known = mechanism == b"CURVE" and z85.encode(proof[0]).decode() in allowed
            if not (known or warned):
                warned = True
                _log.warning("Refused a host at %s: its key is not in the key file.", name)
            requests.send_multipart([version, number, b"200" if known else b"400", b"", b"", b""])
