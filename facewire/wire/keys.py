"""Key files: one host's CURVE secret, and the public keys of the hosts that it may talk to."""

import os
import re
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from facewire.core.errors import UserError
from facewire.core.files import whole_file
from facewire.core.paths import expand_home
from facewire.core.spelling import match, suggestion
from facewire.core.toml import read_toml

VARIABLE = "FACEWIRE_KEYS"  # names the key file of this process and its children
VERSION = 1
SUFFIX = ".keys"
NAME = r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}"

_Z85_KEY = re.compile(r"[0-9a-zA-Z.:+=^!/*?&<>()\[\]{}@%$#-]{40}")
_FIELDS = ("version", "name", "secret", "allowed")


@dataclass(frozen=True, slots=True)
class Keys:
    """Keys are 40 letters of Z85."""

    name: str
    secret: str = field(repr=False)
    allowed: Mapping[str, str]  # the other hosts' public keys, by name

    @property
    def public(self) -> str:
        import zmq

        return zmq.curve_public(self.secret.encode()).decode()

    def public_of(self, name: str) -> str:
        known = {**self.allowed, self.name: self.public}
        if (found := match(name, known)) is None:
            advice = suggestion(name, known, f"It has {', '.join(known)}.")
            raise UserError(f"The key file has no host called {name}. {advice}")
        return known[found]


def own_keys() -> Keys | None:
    path = os.environ.get(VARIABLE)
    return read_keys(expand_home(path)) if path else None


def read_keys(path: Path) -> Keys:
    stored = read_toml(path, "a key file", 'name = "studio"', VERSION)
    fields = {match(name, _FIELDS): value for name, value in stored.items()}
    version, name, secret, allowed = (fields.get(name) for name in _FIELDS)
    if not (
        version
        and isinstance(name, str)
        and isinstance(allowed, dict)
        and all(re.fullmatch(NAME, each) for each in (name, *allowed))
        and all(map(_is_key, (secret, *allowed.values())))
    ):
        raise UserError(f"{path} is damaged, or is not a key file. Make one with `facewire keys`.")
    return Keys(name, str(secret), allowed)


def make_keys(names: Sequence[str], folder: Path) -> list[Path]:
    """Give each host a file in `folder`, and let it talk to the others.

    A file that is there already keeps its secret, and the hosts that it allows.
    """
    import zmq

    hosts: dict[str, tuple[Path, Keys]] = {}
    for name in names:
        if not re.fullmatch(NAME, name):
            raise UserError(f"{name!r} cannot name a host. Use Latin letters, digits and dashes.")
        if match(name, hosts):
            raise UserError(f"{name} is named twice. Give each host a name of its own.")
        path = folder / f"{name}{SUFFIX}"
        fresh = Keys(name, zmq.curve_keypair()[1].decode(), {})
        hosts[name] = path, read_keys(path) if path.exists() else fresh
    for path, keys in hosts.values():
        others = {each.name: each.public for _, each in hosts.values() if each is not keys}
        _write(path, Keys(keys.name, keys.secret, {**keys.allowed, **others}))
    return [path for path, _ in hosts.values()]


def _write(path: Path, keys: Keys) -> None:
    lines = [
        f"# facewire keys. This file is a secret, and belongs on {keys.name} alone.",
        f"version = {VERSION}",
        f'name = "{keys.name}"',
        f'secret = "{keys.secret}"',
        "",
        "# Delete a host's line to shut it out.",
        "[allowed]",
        *(f'{name} = "{key}"' for name, key in keys.allowed.items()),
    ]
    with whole_file(path, private=True) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="ascii")


def _is_key(text: object) -> bool:
    from zmq.utils import z85

    try:
        return isinstance(text, str) and bool(_Z85_KEY.fullmatch(text) and z85.decode(text))
    except struct.error:  # five letters can spell more than four bytes hold
        return False
