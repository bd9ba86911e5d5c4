"""The small TOML file that says which of an avatar's shapes and bones are which."""

from collections.abc import Collection
from pathlib import Path

from facewire.core.errors import UserError
from facewire.core.spelling import match, plain, suggestion
from facewire.core.toml import read_toml
from facewire.render.avatar.avatar import Avatar, Bind, Expression, Mapping, MaterialBind
from facewire.render.avatar.names import BONES, SIGNALS, shape_meaning

MAPPING_VERSION = 1
_KEYS = ("version", "gaze", "facing", "shapes", "bones")
_EXAMPLE = 'jawOpen = "MouthOpen"'
_STRONGEST = 5.0


def mapping_beside(avatar: Path) -> Path:
    """Where an avatar's mapping is found without being named: `me.mapping.toml` for `me.glb`."""
    return avatar.with_name(f"{avatar.stem}.mapping.toml")


def read_mapping(path: Path, avatar: Avatar) -> Mapping:
    reader = _Reader(path, avatar)
    written = read_toml(path, "an avatar's mapping", _EXAMPLE, MAPPING_VERSION)
    top = {}
    for key, value in written.items():
        if match(key, SIGNALS):
            raise UserError(f"{path} has {key} outside a section. Put [shapes] on a line above it.")
        top[reader.known(key, _KEYS, "a setting")] = value
    return Mapping(
        path=path,
        shapes=reader.shapes(reader.section(top, "shapes")),
        bones=reader.bones(reader.section(top, "bones")),
        gaze=reader.choice(top, "gaze", ("bones", "shapes")),
        facing=reader.choice(top, "facing", ("+z", "-z")),
    )


class _Reader:
    def __init__(self, path: Path, avatar: Avatar) -> None:
        self._path, self._avatar = path, avatar
        # A shape goes by its name or, as some have none, by `#` and its number in its mesh.
        self._shapes: dict[str, list[Bind]] = {}
        for at, surface in enumerate(avatar.surfaces):
            for target, morph in enumerate(surface.morphs):
                bind = Bind(surface=at, target=target, weight=1.0)
                self._shapes.setdefault(morph.name or f"#{target}", []).append(bind)
        self._clips = {e.name: e for e in avatar.vrm.expressions} if avatar.vrm else {}

    def known(self, name: str, names: Collection[str], what: str) -> str:
        found = name if name in names else match(name, names)
        if found is None:
            some = ", ".join(list(names)[:6]) + (", ..." if len(names) > 6 else "")
            advice = suggestion(name, names, f"There are: {some}" if some else "It has none.")
            raise UserError(f"{self._path}: {name!r} is not {what}. {advice}")
        return found

    def section(self, top: dict[str, object], key: str) -> dict[str, object]:
        section = top.get(key, {})
        if not isinstance(section, dict):
            raise UserError(f"{self._path}: {key} must be a section. Write it as [{key}].")
        return section

    def choice(self, top: dict[str, object], key: str, choices: tuple[str, str]) -> str | None:
        if key not in top:
            return None
        if (value := str(top[key]).strip().lower()) not in choices:
            raise UserError(f'{self._path}: {key} must be "{choices[0]}" or "{choices[1]}".')
        return value

    def bones(self, section: dict[str, object]) -> dict[str, int]:
        nodes = {node.name: at for at, node in reversed(list(enumerate(self._avatar.nodes)))}
        return {
            self.known(bone, BONES, "a bone that facewire moves"): nodes[
                self.known(str(name), nodes, "a node of the avatar")
            ]
            for bone, name in section.items()
        }

    def shapes(self, section: dict[str, object]) -> dict[str, Expression]:
        shapes = {}
        for key, value in section.items():
            # ARKit's names may be spelt as in avatars, and one without its side stands for both.
            meaning = None if match(key, SIGNALS) else shape_meaning(key)
            if meaning and not meaning.rank and plain(key).isalpha():
                signals = meaning.signals
            else:
                signals = {self.known(key, SIGNALS, "an action or a VRM preset"): 1.0}
            for signal, share in signals.items():
                shapes[signal] = self._expression(self._weights(key, value), share)
        return shapes

    def _weights(self, key: str, value: object) -> dict[str, float]:
        if isinstance(value, str):
            return {value: 1.0} if value else {}
        if isinstance(value, list) and all(isinstance(name, str) for name in value):
            return dict.fromkeys(value, 1.0)
        if isinstance(value, dict) and all(
            type(weight) in (int, float) and abs(weight) <= _STRONGEST for weight in value.values()
        ):
            return value
        raise UserError(
            f"{self._path}: {key} must be a shape's name, a list of names, or names with weights "
            f'from -{_STRONGEST:g} to {_STRONGEST:g}.\nFor example: {key} = {{ "Smile.L" = 0.8 }}'
        )

    def _expression(self, weights: dict[str, float], share: float) -> Expression:
        binds: list[Bind] = []
        material_binds: list[MaterialBind] = []
        for written, weight in weights.items():
            name = self.known(written, [*self._shapes, *self._clips], "a shape of the avatar")
            clip = None if name in self._shapes else self._clips[name]
            material_binds += clip.material_binds if clip else ()
            binds += [
                Bind(surface=bind.surface, target=bind.target, weight=bind.weight * weight * share)
                for bind in (clip.binds if clip else self._shapes[name])
            ]
        return Expression(name="", binds=tuple(binds), material_binds=tuple(material_binds))
