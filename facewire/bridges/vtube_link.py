"""Keeps a connection to VTube Studio in a thread of its own, and gives it the newest frame."""

import ipaddress
import logging
import socket
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from urllib.parse import quote

import msgspec

from facewire.bridges import vtube_session as api
from facewire.bridges.target import format_address
from facewire.bridges.vtube_studio import Parameters
from facewire.core.errors import UserError
from facewire.core.files import state_folder, whole_file
from facewire.wire.accounts import is_own_peer

_log = logging.getLogger(__name__)

_CONNECT_S, _RETRY_S = 5.0, 2.0
_OWNER_LOOKS = 20  # about 2 s: a connection has no owner until a busy server accepts it
# Each follows "VTube Studio at HOST:PORT".
_OFF = (
    'is not running, or its API is off. In its settings, turn on "Start API (allow plugins)" '
    "with this port. Still trying."
)
_ASKING = "is waiting for you to press Allow, in its own window."
_DENIED = "denied facewire access. To be asked again, remove it and add it, or restart facewire."
_TAKEN = "takes these parameters from another plug-in, such as VBridger. Close that one."
_STRANGE = "does not answer as VTube Studio does. Check its API's port. Still trying."
_ERRORS = {api.API_OFF: _OFF, api.ALREADY_ASKING: _ASKING, api.DENIED: _DENIED, api.TAKEN: _TAKEN}


class VTubeStudioLink:
    def __init__(self, host: str, port: int) -> None:
        self.wanted = False
        self._host, self._port = host, port
        self._address = format_address(host, port)
        # One for each address, so that no server is shown another's token.
        self._token_path = state_folder() / "vtube-studio" / f"{quote(host, safe='')}-{port}.token"
        self._newest: deque[bytes] = deque(maxlen=1)
        self._fresh, self._closed = threading.Event(), threading.Event()
        self._tcp: socket.socket | None = None
        self._told: set[str] = set()
        threading.Thread(target=self._run, name="facewire-vtube-studio", daemon=True).start()

    def send(self, packets: Sequence[bytes]) -> None:
        self._newest.extend(packets)
        self._fresh.set()

    def poll(self) -> None:
        pass

    def close(self) -> None:
        self._closed.set()
        self._fresh.set()
        if tcp := self._tcp:
            with suppress(OSError):
                tcp.shutdown(socket.SHUT_RDWR)  # ends a wait for an answer

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                self._connect()
            except OSError:
                self._warn(_OFF)
            except api.NotVTubeStudioError:
                self._warn(_STRANGE)
            except api.ApiError as error:
                self._explain(error)
                if error.number == api.DENIED:
                    return  # or the question would come back every few seconds
            self._closed.wait(_RETRY_S)

    def _connect(self) -> None:
        with socket.create_connection((self._host, self._port), _CONNECT_S) as self._tcp:
            if self._closed.is_set():
                return
            # Any account can listen on loopback, and the token would let it drive VTube Studio.
            local = ipaddress.ip_address(self._tcp.getpeername()[0]).is_loopback
            trusted = not local or any(is_own_peer(self._tcp) for _ in range(_OWNER_LOOKS))
            self._tcp.settimeout(_CONNECT_S)
            with api.open_session(self._tcp, self._address) as session:
                self._log_in(session, trusted)
                try:
                    self._stream(session)
                finally:
                    self.wanted = False

    def _log_in(self, session: api.Session, trusted: bool) -> None:
        if not (trusted and (token := self._stored_token()) and session.log_in(token)):
            self._warn(_ASKING)
            token = session.ask_for_token()
            if not session.log_in(token):
                raise api.ApiError(api.DENIED)
            if trusted:
                self._store(token)
        _log.info("Sending to VTube Studio at %s.", self._address)

    def _stream(self, session: api.Session) -> None:
        self._newest.clear()
        self.wanted, arrived = True, False
        while not self._closed.is_set():
            if not self._newest:
                self._fresh.wait()
                self._fresh.clear()
                continue
            frame = msgspec.json.decode(self._newest.pop(), type=Parameters)
            try:
                session.inject(frame, self._warn)
            except api.ApiError as error:
                if error.number in (api.UNAUTHENTICATED, api.DENIED):
                    return  # the user has revoked the token, and is asked once more
                self._explain(error)
            else:
                if not arrived:  # so the next outage is news
                    self._told -= {_OFF, _ASKING, _STRANGE}
                arrived = True

    def _stored_token(self) -> str:
        try:
            return self._token_path.read_text(encoding="ascii").strip()[:64]
        except (OSError, UnicodeError):
            return ""

    def _store(self, token: str) -> None:
        try:
            self._token_path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with whole_file(self._token_path, private=True) as scratch:
                scratch.write_text(token, encoding="ascii")
        except (OSError, UserError):
            self._warn(f"will ask again next time, as {self._token_path} cannot be written.")

    def _explain(self, error: api.ApiError) -> None:
        self._warn(_ERRORS.get(error.number, f"answers with its error {error.number}."))

    def _warn(self, text: str) -> None:
        if text not in self._told and not self._closed.is_set():
            self._told.add(text)
            _log.warning("VTube Studio at %s %s", self._address, text)
