"""What the ways onto Wayland share: they send events, and cannot ask where the pointer is."""

from abc import ABC, abstractmethod

from facewire.control.pointer import ScreenRect, around

BUTTONS = {"left": 0x110, "right": 0x111, "middle": 0x112}  # Linux's codes


class BlindDesktop(ABC):
    def __init__(self, screens: list[ScreenRect]) -> None:
        self.screen, self.bounds = screens[0], around(screens)
        self._place = round(self.screen.centre.real), round(self.screen.centre.imag)

    def place(self) -> tuple[int, int]:
        return self._place

    def click(self, name: str, count: int) -> None:
        for _ in range(count):
            self.button(name, down=True)
            self.button(name, down=False)

    @abstractmethod
    def button(self, name: str, *, down: bool) -> None: ...
