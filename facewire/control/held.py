"""Counts the keys and buttons that are down, so that none stays so."""

from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import TypeAlias

from facewire.control.outputs import Desktop

Input: TypeAlias = tuple[str, str]  # "key" or "button", and its name


class Held:
    """`note` gets all that is down before anything more is pressed, and after a release."""

    def __init__(
        self, desktop: Desktop, note: Callable[[tuple[Input, ...]], None] = lambda _: None
    ) -> None:
        self._desktop, self._note = desktop, note
        self._counts: Counter[Input] = Counter()  # two gestures may hold the same key

    def __contains__(self, what: Input) -> bool:
        return what in self._counts

    @property
    def any_button(self) -> bool:
        return any(kind == "button" for kind, _ in self._counts)

    def press(self, what: Input) -> None:
        self._counts[what] += 1  # first, so that it is released even if pressing it fails
        if self._counts[what] == 1:
            self._note(tuple(self._counts))
            set_input(self._desktop, what, down=True)

    def release(self, what: Input) -> None:
        if last := self._counts[what] == 1:
            set_input(self._desktop, what, down=False)
        self._counts -= Counter([what])
        if last:
            self._note(tuple(self._counts))

    def release_all(self) -> None:
        """One release that fails does not keep the others down."""
        held, self._counts = self._counts, Counter()
        with ExitStack() as releases:  # which runs them last to first
            if held:
                releases.callback(self._note, ())
            for what in held:
                releases.callback(set_input, self._desktop, what, down=False)


def set_input(desktop: Desktop, what: Input, *, down: bool) -> None:
    kind, name = what
    (desktop.key if kind == "key" else desktop.button)(name, down=down)
