"""Reads the TOML files that people type: corrects unambiguous typos, and validates the values."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args, get_origin

import msgspec

from facewire.core.errors import UserError
from facewire.core.spelling import match, suggestion
from facewire.core.text import plain_lines, read_text, require_decoded

if TYPE_CHECKING:
    import tomlkit

_MAX_NESTING = 32  # levels: more than any file needs, and far below the recursion limit
_MAX_LISTED = 16  # keys that a message lists, so that it stays one line
_USUAL_ADVICE = {bool: "true or false", str: "text in quotes"}
# Texts and comments are matched too, so that nothing inside them is taken for a typo.
_TYPOS = re.compile(
    r"""
    "{3}[\s\S]*?(?:"{3}|\Z) | '{3}[\s\S]*?(?:'{3}|\Z) | '[^'\n]*'? | \#.*
    | "(?:[^"\\\n]|\\["\\]|\\u[0-9a-fA-F]{4}|\\U000[0-9a-fA-F]{5})*"
    | "(?P<path>[^"\n]*)"
    | [\u201c\u201e](?P<curly>[^\u201c\u201d\u201e"\n]*)[\u201c\u201d"]
    | (?P<switch>=[ \t]*(?i:true|false)\b)
    | (?P<comma>=[ \t]*[+-]?(?:0,\d+|\d+,(?!\d{3}\b)\d+))(?=[ \t]*(?:[,;}\#]|$))
    | (?P<stray>^```\w* | ^[ \t]{0,80};.* | ;(?=[ \t]*$))
    """,
    re.VERBOSE | re.MULTILINE,
)


def parse_toml(path: Path, text: str, example: str, version: int) -> "tomlkit.TOMLDocument":
    """`example` is a valid line, to show with a syntax error. `version` is the newest known."""
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    text = plain_lines(text).removesuffix("\n") + "\n"
    document = None
    try:
        with suppress(TOMLKitError):
            document = tomlkit.parse(_TYPOS.sub(_corrected_path, text))
        if document is None:
            document = tomlkit.parse(_TYPOS.sub(_corrected, text))
        values = document.unwrap()
        _check_nesting(values, _MAX_NESTING)
    except (TOMLKitError, RecursionError) as error:
        require_decoded(path, re.sub("#.*", "", text))
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        raise UserError(
            f"{path} is not valid TOML: {cause.rstrip('.')}.\n"
            f"Put text in quotes, # before a title, and no thousands separator: {example}"
        ) from error
    require_decoded(path, str(values))  # a comment may be in any code page
    if key := match("version", values):
        _check_version(path, values[key], version)
    return document


def read_toml(path: Path, what: str, example: str, version: int) -> dict[str, object]:
    """`what` is the kind of file for messages, like "a profile"."""
    return parse_toml(path, read_text(path, what, strict=False), example, version).unwrap()


def between(low: float, high: float) -> msgspec.Meta:
    """The constraint in `Annotated[float, between(0, 1)]`."""
    return msgspec.Meta(ge=low, le=high, description=f"a number from {low:g} to {high:g}")


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put a file's path or a key before the message of any UserError."""
    try:
        yield
    except UserError as error:
        raise UserError(f"{where}: {error}") from None


@dataclass(frozen=True, slots=True)
class Converter:
    """`msgspec.convert` for what people type. A UserError names the key, but not the file.

    Keys of a Struct or a `dict[Literal, ...]`, and a Literal's values, match in any case and with
    any separators. `Annotated[T, Meta(description=...)]` says what to give in place of a wrong
    value, and `Annotated[T, function]` parses the value with that function.
    """

    aliases: Mapping[str, str] = field(default_factory=dict)
    hints: Mapping[str, str] = field(default_factory=dict)  # what to say of some unknown keys
    help: str = ""  # what to say where the known keys are too many to list

    def convert(self, value: object, kind: Any, where: str = "") -> Any:
        """`where` is the dotted key of the value, and empty for the whole file."""
        if type(None) in get_args(kind):  # TOML has no null: the key may only be left out
            kind = get_args(kind)[0]
        origin, arguments = get_origin(kind), get_args(kind)
        if isinstance(kind, type) and origin is None and issubclass(kind, msgspec.Struct):
            return kind(**self.fields(value, kind, where))
        if origin is dict:
            entries = self.entries(value, get_args(arguments[0]), where).items()
            return {k: self.convert(v, arguments[1], _dotted(where, k)) for k, v in entries}
        if origin is Annotated and callable(arguments[1]):
            with located(where):
                return arguments[1](value)
        if origin is Literal and isinstance(value, str):
            words = [word for word in arguments if word.isidentifier()]  # the - of -z counts
            value = self._match(value, words) or value.strip().lower()
        try:
            return msgspec.convert(value, kind)
        except msgspec.ValidationError:
            raise UserError(f"{where} is {value!r:.40}. Give {_advice(kind, value)}.") from None

    def fields(self, table: object, struct: type[msgspec.Struct], where: str) -> dict[str, Any]:
        """Convert those of a Struct's fields that the table gives."""
        kinds = {each.name: each.type for each in msgspec.structs.fields(struct)}
        entries = self.entries(table, kinds, where).items()
        return {k: self.convert(v, kinds[k], _dotted(where, k)) for k, v in entries}

    def entries(self, table: object, known: Collection[str], where: str = "") -> dict[str, Any]:
        """The table under its keys' proper names, in the order of `known`."""
        if not isinstance(table, Mapping):
            raise UserError(f"{where} must be a table, like {{ {next(iter(known))} = ... }}.")
        return self.named(table.items(), known, where)

    def named(
        self, pairs: Iterable[tuple[str, object]], known: Collection[str], where: str = ""
    ) -> dict[str, Any]:
        found, place = {}, f" in {where}" if where else ""
        for key, value in pairs:
            if not (name := self._match(key, known)):
                if hint := match(key, self.hints):
                    raise UserError(f"{key}{place} {self.hints[hint]}")
                listed = f"Use {', '.join(known)}." if len(known) <= _MAX_LISTED else self.help
                advice = suggestion(key[:60], known, listed)
                raise UserError(f"{key[:60]!r}{place} is unknown. {advice}")
            if name in found:
                raise UserError(f"{name} is given twice{place}. Remove one.")
            found[name] = value
        return {name: found[name] for name in known if name in found}

    def _match(self, typed: str, known: Iterable[str]) -> str | None:
        alias = match(typed, self.aliases)
        return match(self.aliases[alias] if alias else typed, known)


def _dotted(where: str, key: str) -> str:
    return f"{where}.{key}" if where else key


def _advice(kind: Any, value: object) -> str:
    """What a value of this type should be, to follow "Give"."""
    if get_origin(kind) is Literal:
        return " or ".join(f'"{choice}"' for choice in get_args(kind))
    base, meta = get_args(kind) or (kind, None)
    quoted = isinstance(value, str) and base in (bool, float)
    return f"{meta.description if meta else _USUAL_ADVICE[base]}{', without quotes' * quoted}"


def _corrected_path(typo: re.Match[str]) -> str:
    r"""TOML reads "C:\temp\new" without complaint, as a tab and a new line."""
    return _corrected(typo) if typo.lastgroup == "path" else typo[0]


def _corrected(typo: re.Match[str]) -> str:
    """1,000 is left to be refused, since it may be one or a thousand."""
    match typo.lastgroup:
        case "path" | "curly" as kind:
            return '"' + typo[kind].replace("\\", "\\\\") + '"'
        case "switch":
            return typo[0].lower()
        case "comma":
            return typo[0].replace(",", ".")
        case "stray":
            return "# " + typo[0]
    return typo[0]


def _check_nesting(value: object, levels: int) -> None:
    if isinstance(value, dict | list):
        if not levels:
            raise RecursionError
        for item in value.values() if isinstance(value, dict) else value:
            _check_nesting(item, levels - 1)


def _check_version(path: Path, written: object, newest: int) -> None:
    number = re.fullmatch(r"([1-9][0-9]{0,8})(\.0)?", str(written))
    if not number:
        raise UserError(f"{path} has the version {written!r:.20}. Write `version = {newest}`.")
    if int(number[1]) > newest:
        raise UserError(
            f"{path} has version {number[1]}, and this facewire reads up to {newest}. "
            "Upgrade facewire."
        )
