"""One connection to VTube Studio's plug-in API, version 1.0. Every call here may wait."""

import logging
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import msgspec

from facewire.bridges.vtube_studio import Parameters

if TYPE_CHECKING:
    from websockets.sync.client import ClientConnection

API_OFF, UNAUTHENTICATED, DENIED, ALREADY_ASKING, TAKEN = 1, 8, 50, 51, 454  # its error IDs
_PLUGIN = {"pluginName": "facewire", "pluginDeveloper": "facewire"}  # a token is tied to both
_REPLY_S = 10.0  # it answers once a drawn frame, but not while it loads a model
_T = TypeVar("_T")

# The library logs every message when debugging, the token too. This logger has no parent.
_SILENT = logging.Logger("websockets", logging.CRITICAL + 1)


class ApiError(Exception):
    """It holds none of the server's words, which could quote the token."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


class NotVTubeStudioError(Exception):
    pass


class _Reply(msgspec.Struct, rename="camel"):
    message_type: str
    data: dict[str, Any] | None = None


class _Failure(msgspec.Struct):
    number: int = msgspec.field(name="errorID")


class _Granted(msgspec.Struct, rename="camel"):
    authentication_token: Annotated[str, msgspec.Meta(pattern=r"\A[ -~]{1,64}\Z")]


class _Verdict(msgspec.Struct):
    authenticated: bool


class _Named(msgspec.Struct):
    name: str


class _Listing(msgspec.Struct, rename="camel"):
    default_parameters: list[_Named]


class Session:
    def __init__(self, connection: "ClientConnection") -> None:
        self._connection = connection
        self._built_in: set[str] = set()
        self._created: dict[str, bool] = {}

    def ask_for_token(self) -> str:
        """Waits for as long as the user leaves the question open."""
        return self._call("AuthenticationToken", _PLUGIN, _Granted, None).authentication_token

    def log_in(self, token: str) -> bool:
        asked = {**_PLUGIN, "authenticationToken": token}
        try:
            if not self._call("Authentication", asked, _Verdict).authenticated:
                return False
        except ApiError as error:
            if error.number != DENIED:  # its documents give both answers for a revoked token
                raise
            return False
        listing = self._call("InputParameterList", {}, _Listing)
        self._built_in = {each.name for each in listing.default_parameters}
        return True

    def inject(self, frame: Parameters, warn: Callable[[str], None]) -> None:
        """Leaves out what this version lacks, since one unknown name fails the whole frame."""
        for name in sorted(frame.custom.keys() - self._built_in - self._created.keys()):
            self._created[name] = self._create(name)
            if not self._created[name]:
                warn("refuses some of the ARKit parameters. Another plug-in may own their names.")
        values = [
            {"id": name, "value": value}
            for name, value in (frame.custom | frame.built_in).items()
            if name in self._built_in or self._created.get(name)
        ]
        asked = {"faceFound": frame.found, "mode": "set", "parameterValues": values}
        self._call("InjectParameterData", asked, object)

    def _create(self, name: str) -> bool:
        asked = {"parameterName": name, "min": 0, "max": 1, "defaultValue": 0}
        try:
            self._call("ParameterCreation", asked | {"explanation": "ARKit blendshape"}, object)
        except ApiError as error:
            if not 350 <= error.number < 400:  # those that are about this parameter
                raise
            return False
        return True

    def _call(
        self, kind: str, data: object, answer: type[_T], patience_s: float | None = _REPLY_S
    ) -> _T:
        """One request at a time, so that a slow reader gets fewer frames and never old ones."""
        request = {
            **{"apiName": "VTubeStudioPublicAPI", "apiVersion": "1.0", "requestID": "facewire"},
            **{"messageType": f"{kind}Request", "data": data},
        }
        self._connection.send(msgspec.json.encode(request).decode())
        try:
            reply = msgspec.json.decode(self._connection.recv(patience_s), type=_Reply)
            if reply.message_type == "APIError":
                raise ApiError(msgspec.convert(reply.data, _Failure).number)
            if reply.message_type != f"{kind}Response":
                raise NotVTubeStudioError
            return msgspec.convert(reply.data, answer)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            raise NotVTubeStudioError from None


@contextmanager
def open_session(tcp: socket.socket, address: str) -> Iterator[Session]:
    """Raises OSError once the connection is lost. It takes a socket so that no proxy is used."""
    # Here, in the link's thread, since loading it takes several frames' time.
    from websockets.exceptions import WebSocketException
    from websockets.sync.client import connect

    greeted = False
    try:
        with connect(
            f"ws://{address}",
            sock=tcp,
            compression=None,
            ping_interval=None,  # each request has its own time limit
            close_timeout=1,
            logger=_SILENT,
        ) as connection:
            greeted = True
            yield Session(connection)
    except WebSocketException:
        raise (ConnectionAbortedError if greeted else NotVTubeStudioError) from None
