"""From the head's rotation to the pointer's place. It has no clock and touches no desktop.

Points are complex numbers, x + iy with y down: in degrees for the head, in pixels for the pointer.
"""

import math
from collections import deque
from typing import NamedTuple

from facewire.control.map import PointerSettings
from facewire.core.arrays import Floats

# A gesture jerks the head before it can be read. The pointer runs this far behind, so that the
# jerk can be thrown away before it shows.
_DELAY_S = 0.06
_CENTRING_S = 0.3  # for the head to settle after a recentre, before its pose is taken as the centre
# The pointer stops once the head has stayed this long within this share of the dead zone. A
# shorter time or a larger share would stop it in the middle of a slow movement.
_REST_AFTER_S, _REST_SHARE = 0.25, 0.4
_DRIFT_S = 3.0  # time constant: a resting head's slow drift is not a movement
_BLINK_TILT_DEG, _AFTER_BLINK_S = 1.0, 0.25  # how far and how long a blink seems to turn the head
_USUAL_SPEED = 20.0  # degrees a second at which acceleration leaves the gain alone
_GAINS = (0.15, 2.5)  # acceleration's limits: a crawl still moves, and a flick stays in control
_LAG_DEG = 0.8  # by which an absolute pointer lags, which makes small movements finer
_MAX_ERROR_DEG, _RETURN_S = 1.5, 0.15  # beyond this it catches up, with this time constant
_FREE_DRIFT_DEG, _REALIGNING = 4.0, 0.5  # from here on the gain leans, by at most this logarithm
_EDGE_DEG = 15.0  # of turn past an edge for 1/e of the drift to be left
_JOYSTICK_ZONE = 0.03  # of `across`, around the centre, in which a joystick rests
_RECALL_S = 2.0  # how old a resting place `go_back` returns to: longer than a nod takes


class ScreenRect(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    @property
    def centre(self) -> complex:
        return complex(self.left + self.width // 2, self.top + self.height // 2)

    def clamp(self, point: complex) -> complex:
        return complex(
            min(max(point.real, self.left), self.left + self.width - 1),
            min(max(point.imag, self.top), self.top + self.height - 1),
        )


def around(boxes: list[ScreenRect]) -> ScreenRect:
    left, top = min(box.left for box in boxes), min(box.top for box in boxes)
    right, bottom = max(b.left + b.width for b in boxes), max(b.top + b.height for b in boxes)
    return ScreenRect(left, top, right - left, bottom - top)


class Pointer:
    """`place` may be set between frames, as when a real mouse has moved it.

    screen: what the head's range covers. bounds: all screens together.
    """

    def __init__(
        self, settings: PointerSettings, screen: ScreenRect, bounds: ScreenRect, place: complex
    ) -> None:
        self._settings, self._screen = settings, screen
        self._absolute = settings.mode == "absolute"
        self._bounds = screen if self._absolute or settings.screen else bounds
        per_degree = screen.width / settings.across
        self._scale = per_degree, screen.height / settings.down if settings.down else per_degree
        self.place = screen.centre if self._absolute else place
        self._centre: Floats | None = None  # camera_from_head when facing the screen's centre
        self._centred_at: float | None = None
        self._rested, self._recentred = (-math.inf, self.place), False
        self._seat = 0j  # the aim that counts as facing the screen's centre
        self.lose()

    def continue_from(self, other: "Pointer") -> None:
        """Keep the place and the centre. Another mode takes the present pose as its centre."""
        if other._settings.mode == self._settings.mode:
            self._centre, self._centred_at = other._centre, other._centred_at
            self._seat = other._seat
            self.place = self._bounds.clamp(other.place) if self._absolute else self.place

    def aim(self, camera_from_head: Floats) -> complex:
        return 0j if self._centre is None else aim_of(self._centre, camera_from_head)

    def recentre(self) -> None:
        """Go to the centre, and take the way that the head soon faces as pointing there."""
        self.place, self._centre, self._centred_at = self._screen.centre, None, None
        self._recentred, self._seat = True, 0j
        self.lose()

    def lose(self) -> None:
        """The next frame does not follow from the last."""
        self._time: float | None = None
        self._aims: deque[tuple[float, complex]] = deque()
        self._aim = self._half_smoothed = self._rest_aim = 0j
        self._rest_aim_at, self._resting, self._blinked = 0.0, True, -math.inf

    def wake(self, time: float) -> None:
        """Follow the head at once, without the dead zone."""
        self._resting, self._rest_aim_at = False, time

    def go_back(self) -> None:
        """To where it last rested, if that was just now. A nod moves it before it is one."""
        rested_at, place = self._rested
        if self._time is not None and self._time - rested_at < _RECALL_S:
            self.place = place

    def step(self, time: float, camera_from_head: Floats, *, hold: bool, blink: bool) -> None:
        """hold: a gesture is being made. blink: the lids are down, so the pose is less sure."""
        if blink:
            self._blinked = time
        # The gesture that recentres turns the head, so the centre waits for its end.
        waits = hold and self._recentred
        if self._centred_at is None or (waits and time < self._centred_at):
            self._centred_at = time + _CENTRING_S
        if self._centre is None or time < self._centred_at:
            self._centre, hold = camera_from_head, True
        aim = self.aim(camera_from_head)
        elapsed_s, self._time = (0.0 if self._time is None else time - self._time), time
        if hold or not self._aims:
            self._aims = deque([(time, aim)])
            self._aim = self._half_smoothed = self._rest_aim = aim
            self._resting = True
            return
        self._aims.append((time, aim))
        while len(self._aims) > 1 and self._aims[1][0] <= time - _DELAY_S:
            self._aims.popleft()
        if elapsed_s > 0:
            self._follow(self._aims[0][1], time, elapsed_s)

    def _follow(self, aim: complex, time: float, elapsed_s: float) -> None:
        settings = self._settings
        # Two stages of half the time each delay as much as one, and pass far less of a tremor.
        closing = _smoothing_factor(elapsed_s, settings.smoothing / 2)
        self._half_smoothed += (aim - self._half_smoothed) * closing
        turn = (self._half_smoothed - self._aim) * closing
        self._aim += turn
        self._note_rest(time, elapsed_s)
        if self._resting:
            turn, self._rested = 0j, (time, self.place)
        if self._absolute:
            gap = self._screen.clamp(self._screen.centre + self._pixels(self._aim)) - self.place
            excess = (
                abs(complex(gap.real / self._scale[0], gap.imag / self._scale[1])) - _MAX_ERROR_DEG
            )
            returning = (
                max(0.0, excess)
                / (excess + _MAX_ERROR_DEG or 1)
                * _smoothing_factor(elapsed_s, _RETURN_S)
            )
            # The return ends at once when it slows to a crawl, so that a resting pointer is still.
            returning *= abs(gap) * returning >= 1
            move = gap * max(_smoothing_factor(abs(turn), _LAG_DEG), returning)
        elif settings.mode == "joystick":
            tilt = max(0.0, abs(self._aim) - _JOYSTICK_ZONE * settings.across - settings.dead_zone)
            speed = min(1.0, 4 * tilt / settings.across) ** (1 + settings.acceleration)
            move = self._aim / (abs(self._aim) or 1) * speed * self._screen.width * elapsed_s
        else:
            gain = (abs(turn) / elapsed_s / _USUAL_SPEED) ** settings.acceleration
            move = (
                self._pixels(turn) * min(max(gain, _GAINS[0]), _GAINS[1]) * self._realigning(turn)
            )
        if move:
            wanted, self.place = self.place + move, self._bounds.clamp(self.place + move)
            if wanted != self.place:  # turning past an edge is how a user says where they sit now
                lost, drift = wanted - self.place, self._drift()
                along = complex(drift.real * bool(lost.real), drift.imag * bool(lost.imag))
                self._seat += along * _smoothing_factor(abs(turn), _EDGE_DEG)

    def _drift(self) -> complex:
        """How far the head is turned from where an absolute pointer would have it."""
        offset = self.place - self._screen.centre
        expected = complex(offset.real / self._scale[0], offset.imag / self._scale[1])
        return self._aim - self._seat - expected

    def _realigning(self, turn: complex) -> float:
        """A factor on the gain. Acceleration would otherwise leave the neck ever more twisted.

        A turn that adds to the drift goes further, and one that undoes it less far.
        """
        drift = self._drift()
        if not turn or abs(drift) <= _FREE_DRIFT_DEG:
            return 1.0
        strength = min(1.0, abs(drift) / _FREE_DRIFT_DEG - 1) * self._settings.acceleration
        return math.exp(_REALIGNING * strength * (turn / drift * abs(drift) / abs(turn)).real)

    def _note_rest(self, time: float, elapsed_s: float) -> None:
        """It rests once the head has stayed put, and until the head leaves the dead zone."""
        zone = self._settings.dead_zone * (1 if self._resting else _REST_SHARE)
        blinking = self._resting and time - self._blinked < _AFTER_BLINK_S
        if abs(self._aim - self._rest_aim) >= zone + _BLINK_TILT_DEG * blinking:
            self._rest_aim, self._rest_aim_at, self._resting = self._aim, time, False
        elif self._resting:
            self._rest_aim += (
                (self._aim - self._rest_aim)
                * _smoothing_factor(elapsed_s, _DRIFT_S)
                * (not blinking)
            )
        elif time - self._rest_aim_at >= _REST_AFTER_S:
            self._rest_aim, self._resting = self._aim, True

    def _pixels(self, degrees: complex) -> complex:
        return complex(degrees.real * self._scale[0], degrees.imag * self._scale[1])


def aim_of(centre: Floats, camera_from_head: Floats) -> complex:
    """In the frame of the centred head, where it does not matter where the camera stands."""
    x, y, z = (centre.T @ camera_from_head[:, 2]).tolist()
    return complex(-math.atan2(x, z), -math.atan2(y, math.hypot(x, z))) * 180 / math.pi


def _smoothing_factor(amount: float, scale: float) -> float:
    """How much of a gap closes, when 1/e of it is left after each `scale`."""
    return -math.expm1(-amount / scale) if scale else 1.0
