"""The 52 actions arranged for reading: by part of the face, with both sides in one row."""

from dataclasses import dataclass

from facewire.core.actions import ACTION_INDEX


@dataclass(frozen=True, slots=True)
class ActionMeter:
    label: str
    actions: tuple[int, ...]  # one action, or the left one and then the right


def _group(**labels: str) -> tuple[ActionMeter, ...]:
    def indices(name: str) -> tuple[int, ...]:
        names = [name] if name in ACTION_INDEX else [name + "Left", name + "Right"]
        return tuple(ACTION_INDEX[sided] for sided in names)

    return tuple(ActionMeter(label, indices(name)) for name, label in labels.items())


METER_COLUMNS: tuple[dict[str, tuple[ActionMeter, ...]], ...] = (
    {
        "EYES": _group(
            eyeBlink="Blink",
            eyeSquint="Squint",
            eyeWide="Wide",
            eyeLookUp="Look up",
            eyeLookDown="Look down",
            eyeLookIn="Look in",
            eyeLookOut="Look out",
        ),
        "BROWS": _group(browInnerUp="Inner up", browOuterUp="Outer up", browDown="Down"),
    },
    {
        "MOUTH": _group(
            mouthSmile="Smile",
            mouthFrown="Frown",
            mouthDimple="Dimple",
            mouthStretch="Stretch",
            mouthUpperUp="Upper up",
            mouthLowerDown="Lower down",
            mouth="Sideways",
        ),
        "JAW AND TONGUE": _group(
            jawOpen="Open", jawForward="Forward", jaw="Sideways", tongueOut="Tongue out"
        ),
    },
    {
        "LIPS": _group(
            mouthPucker="Pucker",
            mouthFunnel="Funnel",
            mouthClose="Close",
            mouthPress="Press",
            mouthRollUpper="Roll upper",
            mouthRollLower="Roll lower",
            mouthShrugUpper="Shrug upper",
            mouthShrugLower="Shrug lower",
        ),
        "CHEEKS AND NOSE": _group(cheekSquint="Squint", cheekPuff="Puff", noseSneer="Sneer"),
    },
)
