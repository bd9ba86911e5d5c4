"""A Schmitt trigger with a hold time, which turns a gesture's value into starts and ends."""

import math
from dataclasses import dataclass, replace

from facewire.core.errors import UserError

_MAX_S = 60.0  # a longer hold or pause is likelier to be milliseconds, typed by mistake
_DEBOUNCE_S = 0.03  # one bad frame does not end a gesture
_ROUNDING_S = 1e-4  # so that a rounded timestamp does not cost a whole frame


@dataclass(frozen=True, slots=True, kw_only=True)
class Timing:
    on: float = 0.4  # it starts at this value
    off: float = 0.2  # and ends below this one
    hold: float = 0.06  # seconds at `on` or more before it starts
    pause: float = 0.15  # seconds from its end until it can start again

    def changed(
        self,
        on: float | None = None,
        off: float | None = None,
        hold: float | None = None,
        pause: float | None = None,
    ) -> "Timing":
        """A checked copy with these values. Unless given, `off` keeps its ratio to `on`."""
        on = self.on if on is None else on
        timing = replace(
            self,
            on=on,
            off=self.off * on / self.on if off is None else off,
            hold=self.hold if hold is None else hold,
            pause=self.pause if pause is None else pause,
        )
        if not 0 < timing.off < timing.on <= 1:
            raise UserError(
                f"on is {timing.on:g} and off is {timing.off:g}. "
                "Give an on up to 1, and an off between 0 and that."
            )
        for name, seconds in (("hold", timing.hold), ("pause", timing.pause)):
            if not 0 <= seconds <= _MAX_S:
                raise UserError(f"{name} is {seconds:g}. Give 0 to {_MAX_S:g} seconds.")
        return timing


class Trigger:
    """A gesture that is already being made when the face appears must be let go of first."""

    def __init__(self, timing: Timing) -> None:
        self.timing = timing
        self.began: float | None = None  # while it is active
        self._armed = False
        self._crossed: float | None = None  # since when it has been due to start, or to end
        self._ended = -math.inf

    def step(self, time: float, value: float, *, suppressed: bool) -> bool:
        """True if it has just started or ended. While `suppressed`, the hold starts over."""
        timing, active = self.timing, self.began is not None
        self._armed |= value < timing.on
        starting = self._armed and value >= timing.on and not suppressed
        if not (value < timing.off if active else starting):
            self._crossed = None
            return False
        if self._crossed is None:
            self._crossed = time
        ready = self._crossed + (min(_DEBOUNCE_S, timing.hold) if active else timing.hold)
        if time + _ROUNDING_S < max(ready, self._ended + timing.pause):
            return False
        self.began, self._ended = (None, time) if active else (time, -math.inf)
        self._crossed = None
        return True

    def reset(self) -> None:
        self.began, self._armed, self._crossed, self._ended = None, False, None, -math.inf
