"""Infers the unit of a rig's translation from the size of a triangulated face."""

from dataclasses import dataclass

from facewire.core.landmarks import AVERAGE_EYE_SPAN_M

HUMAN_EYE_SPAN_M = (0.045, 0.135)  # from a baby to well beyond the largest adult

_BASELINE_M = (0.01, 3.0)  # from a stereo module to cameras across a room
# Where the face could also be a few squares wide, only an adult's size counts as centimetres.
_ADULT_EYE_SPAN_M = (0.075, 0.105)
_SQUARE_M = (0.017, 0.11)  # the squares of boards that people print
_ROUND_SQUARE_M = 0.005
_FACE_SIZE_TOLERANCE = 0.07  # share by which an adult may differ from the average


@dataclass(frozen=True, slots=True)
class FoundUnit:
    name: str
    metres: float
    exact: bool = True  # False if it rests on the face being of average size


def could_be_metres(baseline: float) -> bool:
    return _within(baseline, _BASELINE_M)


def find_unit(eye_span: float, baseline: float, *, arbitrary: bool = False) -> FoundUnit | None:
    """Both lengths are in the unknown unit. None where the face does not settle it.

    `arbitrary` says that the scale need not be any unit, so that a loose fit is a coincidence.
    """
    human = _ADULT_EYE_SPAN_M if arbitrary else HUMAN_EYE_SPAN_M
    units = [(FoundUnit("metres", 1.0), human), (FoundUnit("millimetres", 0.001), human)]
    if not arbitrary:
        units.append((FoundUnit("centimetres", 0.01), _ADULT_EYE_SPAN_M))
    for unit, spans in units:
        if _within(eye_span * unit.metres, spans) and could_be_metres(baseline * unit.metres):
            return unit
    if arbitrary or baseline < 1 or eye_span <= 0:
        return None
    square = AVERAGE_EYE_SPAN_M / eye_span
    if not (_within(square, _SQUARE_M) and could_be_metres(baseline * square)):
        return None
    # Most boards are printed with squares of a round size.
    rounded = round(square / _ROUND_SQUARE_M) * _ROUND_SQUARE_M
    square = rounded if abs(rounded / square - 1) <= _FACE_SIZE_TOLERANCE else square
    return FoundUnit(f"board squares of about {1000 * square:.0f} mm", square, exact=False)


def _within(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= value <= bounds[1]
