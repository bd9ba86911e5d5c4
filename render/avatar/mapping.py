"""The small TOML file that says which of an avatar's shapes and bones are which."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from msgspec import Meta, Struct

from facewire.core.errors import UserError
from facewire.core.spelling import match, plain, suggestion
from facewire.core.toml import Converter, between, located, read_toml
from facewire.render.avatar.avatar import Avatar, AvatarMapping, Bind, Expression, MaterialBind
from facewire.render.avatar.names import BONES, SIGNALS, match_shape

MAPPING_VERSION = 1
_EXAMPLE = 'jawOpen = "MouthOpen"'
_MAX_WEIGHT = 5.0  # enough to strengthen a faint shape; more is a typo
_CONVERTER = Converter(
    hints=dict.fromkeys(SIGNALS, "stands outside a section. Put [shapes] on a line above it.")
)
_Section: TypeAlias = Annotated[dict[str, Any], Meta(description="a section, like [shapes]")]
_Shapes: TypeAlias = Annotated[
    str | list[str] | dict[str, Annotated[float, between(-_MAX_WEIGHT, _MAX_WEIGHT)]],
    Meta(
        description="a shape's name, a list of names, or names with weights from "
        f'-{_MAX_WEIGHT:g} to {_MAX_WEIGHT:g}, like {{ "Smile.L" = 0.8 }}'
    ),
]


class _MappingFile(Struct):
    version: Any = None
    gaze: Literal["bones", "shapes"] | None = None
    facing: Literal["+z", "-z"] | None = None
    shapes: _Section = {}
    bones: _Section = {}


def mapping_beside(avatar: Path) -> Path:
    """Where an avatar's mapping is found without being named: `me.mapping.toml` for `me.glb`."""
    return avatar.with_name(f"{avatar.stem}.mapping.toml")


def read_mapping(path: Path, avatar: Avatar) -> AvatarMapping:
    written = read_toml(path, "an avatar's mapping", _EXAMPLE, MAPPING_VERSION)
    # Of two spellings of one key, the later wins.
    written = {match(k, _MappingFile.__struct_fields__) or k: v for k, v in written.items()}
    with located(path):
        file, names = _CONVERTER.convert(written, _MappingFile), _AvatarNames(avatar)
        shapes, bones = names.shapes(file.shapes), names.bones(file.bones)
    return AvatarMapping(path=path, shapes=shapes, bones=bones, gaze=file.gaze, facing=file.facing)


class _AvatarNames:
    """Resolves the names in a mapping to the avatar's morph targets, clips and nodes."""

    def __init__(self, avatar: Avatar) -> None:
        self._avatar = avatar
        # A shape goes by its name or, as some have none, by `#` and its number in its mesh.
        self._shapes: dict[str, list[Bind]] = {}
        for at, surface in enumerate(avatar.surfaces):
            for target, morph in enumerate(surface.morphs):
                bind = Bind(surface=at, target=target, weight=1.0)
                self._shapes.setdefault(morph.name or f"#{target}", []).append(bind)
        self._clips = {e.name: e for e in avatar.vrm.expressions} if avatar.vrm else {}

    def bones(self, section: dict[str, object]) -> dict[str, int]:
        nodes = {node.name: at for at, node in reversed(list(enumerate(self._avatar.nodes)))}
        return {
            _known(bone, BONES, "a bone that facewire moves"): nodes[
                _known(str(name), nodes, "a node of the avatar")
            ]
            for bone, name in section.items()
        }

    def shapes(self, section: dict[str, object]) -> dict[str, Expression]:
        shapes = {}
        for key, value in section.items():
            # ARKit's names may be spelt as in avatars, and one without its side stands for both.
            meaning = None if match(key, SIGNALS) else match_shape(key)
            if meaning and not meaning.rank and plain(key).isalpha():
                signals = meaning.signals
            else:
                signals = {_known(key, SIGNALS, "an action or a VRM preset"): 1.0}
            named = _CONVERTER.convert(value, _Shapes, f"shapes.{key}") or []
            names = [named] if isinstance(named, str) else named
            weights = names if isinstance(names, dict) else dict.fromkeys(names, 1.0)
            for signal, share in signals.items():
                shapes[signal] = self._expression(weights, share)
        return shapes

    def _expression(self, weights: dict[str, float], share: float) -> Expression:
        binds: list[Bind] = []
        material_binds: list[MaterialBind] = []
        for written, weight in weights.items():
            name = _known(written, [*self._shapes, *self._clips], "a shape of the avatar")
            clip = None if name in self._shapes else self._clips[name]
            material_binds += clip.material_binds if clip else ()
            binds += [
                Bind(surface=bind.surface, target=bind.target, weight=bind.weight * weight * share)
                for bind in (clip.binds if clip else self._shapes[name])
            ]
        return Expression(name="", binds=tuple(binds), material_binds=tuple(material_binds))


def _known(name: str, names: Collection[str], what: str) -> str:
    found = name if name in names else match(name, names)
    if found is None:
        some = ", ".join(list(names)[:6]) + (", ..." if len(names) > 6 else "")
        advice = suggestion(name, names, f"There are: {some}" if some else "It has none.")
        raise UserError(f"{name!r} is not {what}. {advice}")
    return found
