"""The expressions that `facewire profile` asks for."""

from collections.abc import Iterable
from dataclasses import dataclass

from facewire.core.actions import named_like
from facewire.core.arrays import Bools
from facewire.core.errors import UserError
from facewire.core.spelling import match, suggestion

_EYES = "brow eyeBlink eyeSquint eyeWide cheekSquint nose"
_MOUTH = "mouth jaw tongue cheek nose"
_GAZE = "eyeLook"


@dataclass(frozen=True, slots=True)
class Step:
    """One prompt. Actions are given by the prefixes of their names, with spaces between."""

    name: str
    prompt: str
    targets: str = ""  # the actions that it asks for
    neighbours: str = ""  # near enough to be misread; anything further off is a movement of its own
    companions: str = ""  # a natural part of the expression, which is not cross-talk
    wink: bool = False  # teaches only what happens to the other eye
    extra: bool = False  # offered only with --more

    @property
    def target_mask(self) -> Bools:
        return named_like(*self.targets.split())

    @property
    def cross_talk_mask(self) -> Bools:
        """The actions (52,) whose readings during this step are cross-talk."""
        intended = named_like(*self.targets.split(), *self.companions.split())
        return named_like(*self.neighbours.split()) & ~intended


NEUTRAL = Step("neutral", "Relax your face and look at the camera")
LOOK = Step("look", "Slowly turn your head left, right, up and down")
_GRIN = "cheekSquint mouthDimple mouthUpperUp mouthLowerDown jawOpen"
STEPS = (
    NEUTRAL,
    LOOK,
    Step("smile", "Smile as widely as you can", "mouthSmile", _MOUTH, _GRIN),
    Step("brows-up", "Raise your eyebrows", "browInnerUp browOuterUp", _EYES),
    Step("open", "Open your mouth wide", "jawOpen", _MOUTH, "mouthLowerDown"),
    Step("brows-down", "Pull your eyebrows down", "browDown", _EYES),
    Step("pucker", "Pucker your lips, as for a kiss", "mouthPucker", _MOUTH),
    Step("close", "Close both eyes for a second", "eyeBlink", f"{_EYES} eyeLookDown"),
    Step("frown", "Turn the corners of your mouth down", "mouthFrown", _MOUTH, "mouthShrug"),
    Step("wink-left", "Wink with your left eye", "eyeBlinkLeft", "eyeBlink", wink=True),
    Step("wink-right", "Wink with your right eye", "eyeBlinkRight", "eyeBlink", wink=True),
    Step("funnel", 'Push your lips out and open, as in "shh"', "mouthFunnel", _MOUTH, "jawOpen"),
    Step("wide", "Open your eyes wide", "eyeWide", _EYES, "browInnerUp browOuterUp"),
    Step("mouth-left", "Push your lips to your left", "mouthLeft", _MOUTH, "jawLeft"),
    Step("mouth-right", "Push your lips to your right", "mouthRight", _MOUTH, "jawRight"),
    Step("squint", "Squint", "eyeSquint", _EYES, "cheekSquint browDown"),
    Step("stretch", 'Stretch your lips, as in "eek"', "mouthStretch", _MOUTH, "mouthLowerDown"),
    Step("sneer", "Wrinkle your nose", "noseSneer", f"{_EYES} {_MOUTH}"),
    Step("puff", "Puff out your cheeks", "cheekPuff", _MOUTH),
    *(
        Step(name, prompt, targets, neighbours, companions, extra=True)
        for name, prompt, targets, neighbours, companions in (
            ("eyes-up", "With your eyes alone, look up", "eyeLookUp", _EYES, ""),
            ("eyes-down", "With your eyes alone, look down", "eyeLookDown", _EYES, ""),
            ("eyes-left", "Look to your left", "eyeLookOutLeft eyeLookInRight", _GAZE, ""),
            ("eyes-right", "Look to your right", "eyeLookInLeft eyeLookOutRight", _GAZE, ""),
            ("jaw-left", "Slide your jaw to your left", "jawLeft", _MOUTH, "jawOpen"),
            ("jaw-right", "Slide your jaw to your right", "jawRight", _MOUTH, "jawOpen"),
            ("jaw-forward", "Push your jaw forward", "jawForward", _MOUTH, "jawOpen"),
            ("upper-teeth", "Show your upper teeth", "mouthUpperUp", _MOUTH, "nose"),
            ("lower-teeth", "Show your lower teeth", "mouthLowerDown", _MOUTH, "jawOpen"),
            ("roll-upper", "Roll your upper lip in", "mouthRollUpper", _MOUTH, "mouthRoll"),
            ("roll-lower", "Roll your lower lip in", "mouthRollLower", _MOUTH, "mouthRoll"),
            ("pout", "Push your lower lip up", "mouthShrugLower", _MOUTH, "mouthShrug mouthFrown"),
            ("tongue", "Stick out your tongue", "tongueOut", _MOUTH, "jawOpen"),
        )
    ),
)


def choose_steps(skip: Iterable[str], only: Iterable[str], *, more: bool) -> list[Step]:
    """The steps to take, in order, from the names that the user typed."""
    skipped, wanted = _names(skip), _names(only)
    offered = [s for s in STEPS if (s.name in wanted if wanted else more or not s.extra)]
    steps = [step for step in offered if step.name not in skipped]
    if not steps:
        raise UserError("Every step is skipped, so there is nothing to learn. Skip fewer.")
    return steps


def _names(typed: Iterable[str]) -> set[str]:
    known, names = [step.name for step in STEPS], set()
    for word in filter(str.strip, ",".join(typed).split(",")):
        if not (name := match(word, known)):
            advice = suggestion(word, known, "`facewire profile --steps` lists them.")
            raise UserError(f"There is no step called {word.strip()!r}. {advice}")
        names.add(name)
    return names
