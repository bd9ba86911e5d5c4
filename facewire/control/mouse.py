"""The head as a mouse: pointer, dwell, and the kind of the next click. It reads no clock."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

from facewire.control.aiming import Dwell, Freeze
from facewire.control.held import Held
from facewire.control.map import PointerSettings
from facewire.control.outputs import Desktop
from facewire.control.pointer import Pointer, ScreenRect
from facewire.core.arrays import Floats

ClickKind: TypeAlias = Literal["left", "right", "double", "drag", "scroll"]
LEFT = ("button", "left")
_SCROLL_ZONE = 0.06  # of the screen's span of turn, within which the head scrolls nothing
_NOTCHES_S, _MOST_NOTCHES_S = 5.0, 20.0  # for each further such zone, and at most
_SCROLL_ENDS_S = 2.0  # with the head back in that zone
_TARGET_DWELL_S = 1.2  # on the panel, for someone whose map has no dwell
_REACTION_S, _SLIP_PX = 0.2, 30  # from seeing the pointer to a gesture that can be read
_RESTLESS_DELAY = 0.8  # the share of a dwell on the panel that does not count during talk
_TARGET_MOVE_PX = 12  # since the last press, so that a new page under a still pointer is safe


@dataclass(frozen=True, slots=True)
class Target:
    """A place on the panel, as far as the mouse needs to know it."""

    name: str  # empty between the buttons
    patience: float = 1.0  # times the usual dwell
    repeats: bool = False


class Surface(Protocol):
    """The panel. It is pressed directly, since a real click would take the keyboard's focus."""

    @property
    def hovered(self) -> Target | None: ...

    def press(self, name: str) -> None: ...


@dataclass(slots=True)
class _Scrolling:
    since: float  # that the head has been in the neutral zone
    origin: complex | None = None  # the head's aim, in degrees
    notches: complex = 0j  # that are owed


class Mouse:
    """Without `settings` it only clicks. `clicked` is told of each click, for its sound."""

    def __init__(self, desktop: Desktop, held: Held, clicked: Callable[[], None]) -> None:
        self.surface: Surface | None = None
        self.next_click: ClickKind = "left"
        self.progress = 0.0  # of a dwell, from 0 to 1
        self._desktop, self._held, self._clicked = desktop, held, clicked
        self._settings: PointerSettings | None = None
        self._pointer: Pointer | None = None
        self._dwell: Dwell | None = None
        self._time = self._target_due = self._target_s = math.inf
        self._pressed_at, self._elapsed_s, self._chosen = complex(math.inf, 0), 0.0, False
        self.lose()

    @property
    def doing(self) -> Literal["dragging", "scrolling"] | None:
        return "scrolling" if self._scrolling else "dragging" if self._grabbing else None

    def configure(self, settings: PointerSettings | None) -> None:
        self._settings, desktop = settings, self._desktop
        self._pointer, self._dwell, before = None, None, self._pointer
        if settings:
            screen = ScreenRect(*settings.screen) if settings.screen else desktop.screen
            self._shown = desktop.place()
            self._pointer = Pointer(settings, screen, desktop.bounds, complex(*self._shown))
            self._dwell = Dwell(settings.dwell, settings.dwell_radius) if settings.dwell_s else None
            if before:
                self._pointer.continue_from(before)

    def lose(self) -> None:
        """Call it with `Held.release_all`."""
        self._grabbing, self._freeze, self.progress = False, Freeze(), 0.0
        self._trail: deque[tuple[float, complex]] = deque(maxlen=120)
        self._scrolling: _Scrolling | None = None
        self._target: Target | None = None
        if self._pointer:
            self._pointer.lose()
        self._disarm()

    def recentre(self) -> None:
        if self._pointer:
            self._pointer.recentre()
            self._show(self._pointer.place)

    def before_gesture(self, hold_s: float, *, recentres: bool, goes_back: bool) -> None:
        """goes_back: the gesture has itself moved the pointer, as a nod does."""
        if self._pointer:
            if recentres:
                self._pointer.recentre()
            elif goes_back:
                self._pointer.go_back()
            else:
                self._undo_slip(self._pointer, self._time - hold_s - _REACTION_S)
            self._show(self._pointer.place)
        self._disarm()

    def click(self, kind: str, *, by_dwell: bool = False) -> None:
        """A left click, and a dwell's, is of the kind that has been chosen for the next one."""
        target = self.surface and self.surface.hovered
        if self._scrolling:
            self._end_scrolling()
        elif target and not self._grabbing:
            self._press_target(target)
            return
        elif self._by_choice:
            self.grab()
            return
        else:
            if self.next_click != "left" and (by_dwell or kind == "left"):
                kind, self.next_click = self.next_click, "left"
            self._click(kind)
        self._clicked()

    def grab(self) -> None:
        self._grabbing, self._chosen = not self._grabbing, False
        (self._held.press if self._grabbing else self._held.release)(LEFT)
        self._clicked()

    def step(
        self,
        time: float,
        rotation: Floats,
        *,
        stirring: bool,
        clicking: bool,
        shut: bool,
        calm: bool,
    ) -> None:
        """shut: the lids are down. calm: the person is doing nothing else, so may be dwelling."""
        self._elapsed_s, self._time = min(max(time - self._time, 0.0), 1.0), time
        pointer, settings = self._pointer, self._settings
        if not (pointer and settings):
            self._dwell_on_target(complex(*self._desktop.place()), calm=calm)
            return
        aim = pointer.aim(rotation)
        frozen = self._freeze.step(time, aim, stirring=stirring, clicking=clicking)
        if (place := self._desktop.place()) != self._shown:  # a real mouse, or the screen's edge
            self._shown = place
            if settings.mode != "absolute":
                pointer.place = complex(*place)
                self._disarm()
        if self._freeze.has_given_way(time):
            pointer.wake(time)
        before = pointer.place
        pointer.step(time, rotation, hold=frozen or bool(self._scrolling), blink=shut)
        if pointer.place != before:
            self._show(pointer.place)
        self._trail.append((time, pointer.place))
        if self._scrolling:
            self._scroll(self._scrolling, aim / (_SCROLL_ZONE * settings.across), calm=calm)
        elif not self._dwell_on_target(pointer.place, calm=calm) and self._dwell:
            if not calm or (self._held.any_button and not self._by_choice):
                self._disarm()
            elif not frozen and self._dwell.step(time, pointer.place):
                self._show(pointer.place)
                self.click(settings.dwell_click, by_dwell=True)
            self.progress = self._dwell.progress

    @property
    def _by_choice(self) -> bool:
        """Whether a drag was begun as the next click, which any click then ends."""
        return self._grabbing and self._chosen

    def _undo_slip(self, pointer: Pointer, decided_at: float) -> None:
        """Back to the place that the person saw as they decided to click, if that is near."""
        seen = [place for time, place in self._trail if time <= decided_at]
        if seen and abs(seen[-1] - pointer.place) < _SLIP_PX and not self._held.any_button:
            pointer.place = seen[-1]

    def _click(self, kind: str) -> None:
        button, count = ("left", 2) if kind == "double" else (kind, 1)
        if kind == "drag":
            self._grabbing = self._chosen = True
            self._held.press(LEFT)
        elif kind == "scroll":
            self._scrolling = _Scrolling(self._time)
        elif ("button", button) not in self._held:  # which would drop what is being dragged
            self._desktop.click(button, count)

    def _scroll(self, scrolling: _Scrolling, aim: complex, *, calm: bool) -> None:
        """aim: in zones. The further the head turns, the faster it scrolls, along one axis."""
        scrolling.origin = aim if scrolling.origin is None else scrolling.origin
        turn = aim - scrolling.origin
        turn = turn.real if abs(turn.real) > 2 * abs(turn.imag) else 1j * turn.imag
        if abs(turn) > 1 or not calm:
            scrolling.since = self._time
        if abs(turn) > 1:
            rate = min(_NOTCHES_S * (abs(turn) - 0.6), _MOST_NOTCHES_S)
            scrolling.notches += turn / abs(turn) * rate * self._elapsed_s
        for way, step in (("right", 1), ("left", -1), ("down", 1j), ("up", -1j)):
            if (scrolling.notches / step).real >= 1:
                scrolling.notches -= step
                self._desktop.scroll(way)
        # Someone who has a gesture ends it with that, and may read for as long as they like.
        self.progress = (self._time - scrolling.since) / _SCROLL_ENDS_S if self._dwell else 0.0
        if self.progress >= 1:
            self.click("left")

    def _end_scrolling(self) -> None:
        self._scrolling, self.progress = None, 0.0
        self._disarm()

    def _dwell_on_target(self, place: complex, *, calm: bool) -> bool:
        """The panel takes a dwell from everyone. Returns whether the pointer is on it."""
        target = self.surface.hovered if self.surface and not self._held.any_button else None
        moved = abs(place - self._pressed_at) > _TARGET_MOVE_PX
        if target and target != self._target:
            usual = self._settings.dwell if self._settings else 0.0
            self._target_s = (usual or _TARGET_DWELL_S) * target.patience
            self._target_due = self._time + self._target_s if target.name and moved else math.inf
        elif not calm:  # slower, and not never: some faces are never calm
            delay = 1 if target and target.patience > 1 else _RESTLESS_DELAY  # but no pause by talk
            self._target_due += delay * self._elapsed_s
        self._target, self.progress = target if moved or target == self._target else None, 0.0
        if not target:
            return False
        self._disarm()
        self.progress = max(0.0, 1 - (self._target_due - self._time) / self._target_s)
        if self.progress >= 1:
            self._press_target(target)
            if target.repeats:
                self._target_due = self._time + self._target_s
        return True

    def _press_target(self, target: Target) -> None:
        self._target, self._target_due = target, math.inf
        self._pressed_at = complex(*self._desktop.place())
        if self.surface and target.name:
            self._clicked()
            self.surface.press(target.name)
            self._target = target  # which a change of the map has cleared

    def _disarm(self) -> None:
        if self._dwell:
            self._dwell.disarm()

    def _show(self, place: complex) -> None:
        if (pixel := (round(place.real), round(place.imag))) != self._shown:
            self._shown = pixel
            self._desktop.move(*pixel)
