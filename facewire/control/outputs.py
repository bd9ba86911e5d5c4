"""Where a map's effects go: the desktop's interface, OSC, and a stand-in that prints both."""

import socket
from contextlib import suppress
from typing import Protocol

from facewire.bridges.osc import message
from facewire.control.pointer import ScreenRect
from facewire.core.errors import UserError


class Desktop(Protocol):
    screen: ScreenRect  # the main one
    bounds: ScreenRect  # all together

    def place(self) -> tuple[int, int]: ...

    def move(self, x: int, y: int) -> None: ...

    def key(self, name: str, *, down: bool) -> None: ...

    def button(self, name: str, *, down: bool) -> None: ...

    def click(self, name: str, count: int) -> None: ...

    def scroll(self, way: str) -> None: ...


class Osc(Protocol):
    def send(self, address: str, value: int | float) -> None: ...


class OscSocket:
    def __init__(self, host: str, port: int) -> None:
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
            found.sort(key=lambda each: each[0] != socket.AF_INET)  # few listen on IPv6
            family, kind, _, _, receiver = found[0]
            self._receiver: tuple[object, ...] = receiver
            self._socket = socket.socket(family, kind)
        except OSError as error:
            raise UserError(
                f"Cannot send OSC to {host}: {error.strerror}. Check `osc` in the map."
            ) from error
        self._socket.setblocking(False)

    def send(self, address: str, value: int | float) -> None:
        with suppress(OSError):  # a receiver that is away must not stop the pointer
            self._socket.sendto(message(address, value), self._receiver)

    def close(self) -> None:
        self._socket.close()


class Printer:
    """A desktop and an OSC receiver that only print, a line for each effect."""

    screen = bounds = ScreenRect(0, 0, 1920, 1080)

    def __init__(self) -> None:
        self.time = 0.0
        self._place = self.screen.width // 2, self.screen.height // 2

    def say(self, text: str) -> None:
        print(f"{self.time:.3f} {text}", flush=True)

    def place(self) -> tuple[int, int]:
        return self._place

    def move(self, x: int, y: int) -> None:
        self._place = x, y
        self.say(f"pointer {x} {y}")

    def key(self, name: str, *, down: bool) -> None:
        self.say(f"key {name} {'down' if down else 'up'}")

    def button(self, name: str, *, down: bool) -> None:
        self.say(f"button {name} {'down' if down else 'up'}")

    def click(self, name: str, count: int) -> None:
        self.say(f"click {name if count == 1 else 'double'}")

    def scroll(self, way: str) -> None:
        self.say(f"scroll {way}")

    def send(self, address: str, value: int | float) -> None:
        self.say(f"osc {address} {value:g}")
