"""The panel's pages: where each button stands, and what pressing it changes. It draws nothing."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol, get_args

from facewire.control.controller import Controller
from facewire.control.map import GestureBinding, Map, PointerSettings
from facewire.control.mouse import ClickKind, Target
from facewire.control.setup import CANDIDATES
from facewire.render.window.layout import Rect

# In design units. A button is more than twice as wide as the 24 pixels that a head can hit.
SIZE, TOP = (304, 424), 196  # the panel, and where its buttons begin
_MARGIN, _GAP, _COLUMNS, _HEIGHT = 8, 6, 3, 69
_SETTINGS_TOP = 46
_SPEED_STEP = 1.15
_STEADINESS = ((0.25, 0.0), (0.4, 0.08), (0.6, 0.14), (0.9, 0.2), (1.3, 0.25), (2.0, 0.3))
_DWELLS_S = (0.0, 0.5, 0.7, 0.85, 1.0, 1.2, 1.5, 2.0, 3.0)
_MODES = ("relative", "absolute", "joystick")
_EFFECTS: Mapping[str, dict[str, object]] = {
    "Nothing": {},
    "Left click": {"click": "left"},
    "Right click": {"click": "right"},
    "Double click": {"click": "double"},
    "Drag": {"do": "grab"},
    "Scroll up": {"scroll": "up"},
    "Scroll down": {"scroll": "down"},
    "Recentre": {"do": "recentre"},
    "Pause": {"do": "pause"},
}
_GESTURES = (*CANDIDATES, "mouth_left", "mouth_right")
_NEW_HOLD_S = 0.4  # of a gesture that is given a job here: longer than a syllable


class Host(Protocol):
    """What the panel works."""

    controller: Controller
    at_login: bool

    def change(self, changes: Mapping[tuple[str, ...], object]) -> None: ...

    def begin_setup(self) -> None: ...

    def toggle_login(self) -> None: ...

    def quit(self) -> None: ...


@dataclass(frozen=True, slots=True)
class Button:
    target: Target
    label: str
    action: Callable[[], None] | None  # None for a caption
    on: bool = False
    box: Rect = field(default=Rect(0, 0, 0, 0))


def _button(
    name: str, label: str, action: Callable[[], None], *, on: bool = False, patience: float = 1
) -> Button:
    return Button(Target(name, patience), label, action, on)


class Buttons:
    def __init__(self, host: Host) -> None:
        self.page, self.corner = "main", 0
        self._host, self._gesture = host, 0

    @property
    def gesture(self) -> str:
        """The one that its page shows."""
        return self._gestures[self._gesture % len(self._gestures)]

    def shown(self) -> list[Button]:
        if self._host.controller.state != "running":
            return []
        top = TOP if self.page == "main" else _SETTINGS_TOP
        width = (SIZE[0] - 2 * _MARGIN + _GAP) / _COLUMNS
        placed = []
        for place, button in enumerate(getattr(self, f"_{self.page}_page")()):
            row, column = divmod(place, _COLUMNS)
            if button:
                x, y = _MARGIN + column * width, top + row * (_HEIGHT + _GAP)
                box = Rect(x, y, width - _GAP, _HEIGHT)
                placed.append(Button(button.target, button.label, button.action, button.on, box))
        return placed

    def press(self, name: str) -> None:
        for button in self.shown():
            if button.target.name == name and button.action:
                button.action()
                return

    @property
    def _map(self) -> Map:
        return self._host.controller.map

    @property
    def _gestures(self) -> list[str]:
        return list(dict.fromkeys((*_GESTURES, *self._host.controller.recogniser.taught)))

    def _go(self, page: str, label: str) -> Button:
        return _button(f"to {page}", label, partial(setattr, self, "page", page))

    def _main_page(self) -> Iterator[Button | None]:
        controller, pointer = self._host.controller, self._map.pointer
        for kind in get_args(ClickKind):
            choose = partial(setattr, controller.mouse, "next_click", kind)
            yield _button(kind, kind.capitalize(), choose, on=controller.mouse.next_click == kind)
        dwells = bool(pointer and pointer.dwell_s)
        seconds = (pointer and pointer.dwell) or 1.0
        toggle = partial(self._set_pointer, dwell=seconds, dwell_on=not dwells)
        yield _button("dwell", "Dwell", toggle, on=dwells) if pointer else None
        yield _button(
            "pause", "Pause", partial(controller.enter, "paused", "on the panel"), patience=1.7
        )
        yield self._go("pointer" if pointer else "more", "Settings")
        yield _button("move", "Move", partial(setattr, self, "corner", (self.corner + 1) % 4))

    def _pointer_page(self) -> Iterator[Button | None]:
        now = self._map.pointer or PointerSettings()
        speed = f"Speed\n{PointerSettings().across / now.across:.0%}"
        yield from _stepper("speed", speed, partial(self._change_speed, now))
        level = _nearest([zone for zone, _ in _STEADINESS], now.dead_zone)
        yield from _stepper("steadiness", f"Steadiness\n{level + 1}", partial(self._steady, level))
        dwell = f"Dwell\n{now.dwell:g} s" if now.dwell_s else "Dwell\noff"
        yield from _stepper("dwell", dwell, partial(self._change_dwell, now))
        yield from _stepper(
            "fine", f"Fine aim\n{now.acceleration:.0%}", partial(self._change_acceleration, now)
        )
        yield from (
            self._go("main", "Back"),
            self._go("gesture", "Gestures"),
            self._go("more", "More"),
        )

    def _gesture_page(self) -> Iterator[Button | None]:
        name = self.gesture
        binding, title = self._map.bindings.get(name), name.replace("_", " ").capitalize()
        yield from _stepper("gesture", title, self._next_gesture, signs="<>")
        effect = _effect_of(binding)
        yield from _stepper("effect", effect, partial(self._change_effect, effect), signs="<>")
        if binding:
            on, hold = binding.timing.on, binding.timing.hold
            yield from _stepper("on", f"Strength\n{on:.0%}", partial(self._change_on, on))
            yield from _stepper("hold", f"Hold\n{hold:.2f} s", partial(self._change_hold, hold))
        else:
            yield from [None] * 2 * _COLUMNS
        yield self._go("pointer" if self._map.pointer else "more", "Back")

    def _more_page(self) -> Iterator[Button | None]:
        host, now = self._host, self._map
        for key, label in (("sound", "Sound"), ("guard", "Ignore\nmy talk")):
            on = getattr(now, key)
            yield _button(key, label, partial(host.change, {(key,): not on}), on=on)
        yield _button("login", "Start\nat login", host.toggle_login, on=host.at_login)
        for mode in _MODES:
            choose = partial(self._set_pointer, mode=mode)
            on = bool(now.pointer and now.pointer.mode == mode)
            yield _button(mode, mode.capitalize(), choose, on=on) if now.pointer else None
        yield _button("setup", "Set up", host.begin_setup, patience=1.7)
        yield from (self._go("gesture", "Gestures"), self._go("quit", "Quit"))
        recentre = _button("recentre", "Recentre", host.controller.mouse.recentre)
        yield from (recentre if now.pointer else None, None, None, self._go("main", "Back"))

    def _quit_page(self) -> Iterator[Button | None]:
        yield from (
            None,
            Button(Target(""), "You will need a hand\nto start it again.", None),
            None,
        )
        yield from (_button("quit", "Quit", self._host.quit, patience=2.5), None, None)
        yield from (*[None] * 2 * _COLUMNS, self._go("main", "Back"))

    def _set_pointer(self, **values: object) -> None:
        self._host.change({("pointer", key): value for key, value in values.items()})

    def _change_speed(self, now: PointerSettings, step: int) -> None:
        across = round(min(max(now.across / _SPEED_STEP**step, 4), 120), 1)
        down = now.down and round(min(max(now.down * across / now.across, 2), 180), 1)
        self._set_pointer(across=across, down=down)

    def _steady(self, level: int, step: int) -> None:
        zone, smoothing = _STEADINESS[min(max(level + step, 0), len(_STEADINESS) - 1)]
        self._set_pointer(dead_zone=zone, smoothing=smoothing)

    def _change_dwell(self, now: PointerSettings, step: int) -> None:
        place = min(max(_nearest(_DWELLS_S, now.dwell_s) + step, 0), len(_DWELLS_S) - 1)
        self._set_pointer(dwell=_DWELLS_S[place], dwell_on=True)

    def _change_acceleration(self, now: PointerSettings, step: int) -> None:
        self._set_pointer(acceleration=round(min(max(now.acceleration + 0.1 * step, 0), 1), 2))

    def _next_gesture(self, step: int) -> None:
        self._gesture += step

    def _change_effect(self, effect: str, step: int) -> None:
        names, name = list(_EFFECTS), self.gesture
        if effect in names:  # a key or OSC is the file's to change
            new = _EFFECTS[names[(names.index(effect) + step) % len(names)]]
            timing = self._host.controller.recogniser.triggers[name].timing
            slow = name not in self._map.bindings and not name.startswith("wink")
            hold = max(timing.hold, _NEW_HOLD_S * slow)
            line = {**new, "on": round(timing.on, 2), "hold": hold} if new else None
            self._host.change({("gestures", name): line})

    def _change_on(self, on: float, step: int) -> None:
        keys, new = ("gestures", self.gesture), round(min(max(on + 0.05 * step, 0.1), 0.95), 2)
        self._host.change({(*keys, "on"): new, (*keys, "off"): None})

    def _change_hold(self, hold: float, step: int) -> None:
        new = round(min(max(hold + (0.05 if hold < 0.3 else 0.1) * step, 0), 3), 2)
        self._host.change({("gestures", self.gesture, "hold"): new})


def _stepper(
    name: str, caption: str, change: Callable[[int], None], signs: str = "-+"
) -> tuple[Button, Button, Button]:
    less, more = (
        Button(Target(f"{name} {sign}", repeats=True), sign, partial(change, step))
        for sign, step in zip(signs, (-1, 1), strict=True)
    )
    return less, Button(Target(""), caption, None), more


def _nearest(values: Sequence[float], value: float) -> int:
    return min(range(len(values)), key=lambda place: abs(values[place] - value))


def _effect_of(binding: GestureBinding | None) -> str:
    if binding is None:
        return "Nothing"
    own = {key: getattr(binding, key) for key in ("click", "scroll", "do", "drag")}
    own = {key: value for key, value in own.items() if value}
    plain = not (binding.key or binding.press or binding.osc or binding.osc_value)
    return next((n for n, effect in _EFFECTS.items() if plain and effect == own), "As in\nthe file")
