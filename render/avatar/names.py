"""Recognises the names that makers give to shapes and bones, in all their spellings."""

import re
import unicodedata
from dataclasses import dataclass

from facewire.core.actions import ACTIONS

VOWELS = ("aa", "ih", "ou", "ee", "oh")
BLINKS = ("blink", "blinkLeft", "blinkRight")
LOOKS = ("lookUp", "lookDown", "lookLeft", "lookRight")
GAZE = (*(action for action in ACTIONS if action.startswith("eyeLook")), *LOOKS)
EMOTION_PRESETS = ("happy", "relaxed", "angry", "sad", "surprised")
PRESETS = (*VOWELS, *BLINKS, *LOOKS, *EMOTION_PRESETS)
# All that can drive an avatar: the actions, then VRM's presets, which are derived from them.
SIGNALS = (*ACTIONS, *PRESETS)
SIGNAL_INDEX = {name: index for index, name in enumerate(SIGNALS)}

_SIDES = {"l": "Left", "left": "Left", "r": "Right", "right": "Right"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\da-zA-Z_]+")
_LONGEST = 200  # characters; only a name's end says what it is

# What Character Creator, Mixamo, Autodesk, Daz, FaceShift, VRoid, Oculus, VRChat and MMD call the
# same things, without sides or separators and with the closest first.
_OTHER_NAMES = {
    "eyeBlink": "blink eyeclose eyeclosed eyesclosed eyesclose eyesblink fcleyeclose wink まばたき",
    "eyeWide": "eyeswide eyeopen eyewiden",
    "eyeSquint": "squint eyessquint eyesquintinner",
    "eyeLookUp": "eyeup eyeslookup",
    "eyeLookDown": "eyedown eyeslookdown",
    "eyeLookIn": "eyein",
    "eyeLookOut": "eyeout",
    "browDown": "browdrop browsdown browsd browlower",
    "browInnerUp": "browraiseinner browsuc browup browsup browraise",
    "browOuterUp": "browraiseouter browsu outerbrowup",
    "cheekPuff": "cheekblow puff blow",
    "cheekSquint": "cheekraise lowlid",
    "noseSneer": "sneer nosescrunch nosewrinkle disgust",
    "jawOpen": "mouthopen openmouth jawdrop jawdown",
    "jawForward": "jawfwd jawfront jawforeward",
    "mouthSmile": "smile smileclose mouthcornerpull",
    "mouthFrown": "frown mouthsad mouthcornerdepress",
    "mouthStretch": "lipsstretch",
    "mouthPucker": "lipspucker pucker kiss mouthnarrow",
    "mouthFunnel": "lipsfunnel funnel",
    "mouthUpperUp": "mouthupupper upperlipup lipsupperup lipup",
    "mouthLowerDown": "mouthdownlower lowerlipdown lipslowerdown lipdown",
    "mouthRollLower": "mouthrollinlower lowerlipin lipslowerclose",
    "mouthRollUpper": "mouthrollinupper upperlipin lipsupperclose",
    "mouthShrugLower": "chinlowerraise chin",
    "mouthShrugUpper": "chinupperraise",
    "tongueOut": "outmiddletg",
    "aa": "aa visemeaa vaa fclmtha mtha a ah あ",
    "ih": "ih visemei visemeih vih fclmthi mthi i い",
    "ou": "ou visemeu visemeou vou fclmthu mthu u uu う",
    "ee": "ee visemee ve vee fclmthe mthe e え",
    "oh": "oh visemeo visemeoh voh fclmtho mtho o お",
    "happy": "happy joy fclalljoy alljoy",
    "relaxed": "relaxed fun fclallfun allfun",
    "angry": "angry fclallangry allangry",
    "sad": "sad sorrow fclallsorrow allsorrow",
    "surprised": "surprised surprise fclallsurprised allsurprised",
    "lookUp": "lookup",
    "lookDown": "lookdown",
    "look": "look",
}
# MMD's left wink has no side in its name.
_WHOLE_NAMES = {"ウィンク": "wink_L", "ウィンク右": "wink_R"}
_OWN_STEMS = {re.sub("(Left|Right)$", "", action) for action in ACTIONS}
_STEMS = {
    **{
        other: (stem, rank)
        for stem, others in _OTHER_NAMES.items()
        for rank, other in enumerate(others.split(), 1)
    },
    **{stem.lower(): (stem, 0) for stem in _OWN_STEMS},
}
_ONLY_SIDED = ("mouth", "jaw", "look")  # their side is a direction, so they mean nothing without

_BONES = {
    "hips": ("hips", "hip", "pelvis"),
    "spine": ("spine", "chest", "torso", "上半身"),
    "neck": ("neck", "necktwist", "necklower", "首"),
    "head": ("head", "頭"),
    "jaw": ("jaw", "jawroot", "lowerjaw"),
    "Eye": ("eye", "faceeye", "eyeball", "目"),
    "Shoulder": ("shoulder", "clavicle", "collar", "collarbone", "肩"),
    "UpperLeg": ("upperleg", "upleg", "thigh", "thighbend"),
    "UpperArm": ("upperarm", "arm", "uparm", "armupper", "shldrbend", "腕"),
    "LowerArm": ("lowerarm", "forearm", "elbow", "armlower", "forearmbend", "ひじ"),
}
_FILLERS = {"armature", "bone", "joint", "jnt", "bind", "def"}
BONES = tuple(
    side + bone for bone in _BONES for side in (("left", "right") if bone[0].isupper() else ("",))
)


@dataclass(frozen=True, slots=True, kw_only=True)
class ShapeMatch:
    signals: dict[str, float]  # how much of the shape each signal asks for
    side: str  # "Left", "Right" or ""
    rank: int  # 0 for one of ARKit's names, and more the looser the match is


def match_shape(name: str) -> ShapeMatch | None:
    """The signals that should move a morph target of this name."""
    name = unicodedata.normalize("NFKC", name[-_LONGEST:]).strip()
    name = _without_autodesk_marks(_WHOLE_NAMES.get(name, name))
    # The whole name first, then what is left after each prefix.
    for start in [0, *(found.end() for found in re.finditer(r"[\W_]+", name))]:
        words, side = _words(name[start:])
        key = "".join(words)
        if key not in _STEMS:
            continue
        stem, rank = _STEMS[key]
        # `Brow_Angry` is not `angry`, whereas `Face.angry` and `Face_jawOpen` are what they end in.
        namespace = not start or name[start - 1] in ".:|/" or name[start - 2 : start - 1].isdigit()
        if not namespace and (stem in _ONLY_SIDED or (rank and len(words) < 2)):
            continue
        if signals := _signals(stem, side):
            return ShapeMatch(signals=signals, side=side, rank=rank)
    return None


def match_bone(name: str) -> str | None:
    """Which of BONES a node of this name is."""
    name = name[-_LONGEST:].replace("左", "L_").replace("右", "R_")
    words, side = _words(re.sub("(?i)mixamorig", "", name).rpartition(":")[2])
    words = [word for word in words if word not in _FILLERS and not word.isdigit()]
    for start in range(len(words)):
        key = "".join(words[start:])
        for bone, spellings in _BONES.items():
            if key in spellings:
                return side.lower() + bone if bool(side) == bone[0].isupper() else None
    return None


def _words(name: str) -> tuple[list[str], str]:
    """The words in lower case, and apart from them the side."""
    words = [word.lower() for word in _WORD.findall(name)]
    if len(words) > 1 and re.fullmatch(r"\d{3}", words[-1]):  # Blender numbers its copies
        words.pop()
    sides = [word for word in words if word in _SIDES]
    if len(sides) == 1:
        return [word for word in words if word not in _SIDES], _SIDES[sides[0]]
    if not sides and (joined := re.fullmatch("(.+)(left|right)", "".join(words))):
        return [joined[1]], _SIDES[joined[2]]
    return words, ""


def _without_autodesk_marks(name: str) -> str:
    """`h_expressions.LeyeClose_h` as `eyeClose_L`. A doubled side is a brow's outer half."""
    found = re.fullmatch(r"(?:.*\.)?(?:t_)?(?:([LR])(\1?)(?=[a-z]))?(.+)_h", name)
    if not found:
        return name
    side, outer, rest = found.groups("")
    return f"{'outer_' if outer and rest == 'browUp' else outer}{rest}_{side}"


def _signals(stem: str, side: str) -> dict[str, float]:
    if stem in SIGNAL_INDEX:  # two halves of a shape, as in `cheekPuff_L`, both follow it
        return {} if side and stem in PRESETS else {stem: 1.0}
    if side:
        return {stem + side: 1.0}
    return {} if stem in _ONLY_SIDED else {stem + "Left": 0.5, stem + "Right": 0.5}
