"""Reads the URLs that say where to send the face. It loads nothing heavy."""

import ipaddress
import re
from dataclasses import dataclass
from urllib.parse import quote, unquote

from facewire.bridges.presets import PRESETS, Preset
from facewire.bridges.schemes import LOOPBACK, SCHEMES, Option, Value
from facewire.core.errors import UserError
from facewire.core.spelling import match, suggestion
from facewire.wire.endpoints import MAX_PORT
from facewire.wire.limits import MAX_PEOPLE

_MAX_URL = 2000  # characters: room for any avatar's path
_MAX_TEXT = 64  # bytes, which keeps a Live Link packet within Unreal's limit
_SWITCH = {
    **dict.fromkeys(("1", "on", "true", "yes"), True),
    **dict.fromkeys(("0", "off", "false", "no"), False),
}


@dataclass(frozen=True, slots=True)
class Target:
    """One receiver. Two targets are equal if they mean the same, however they were spelt."""

    scheme: str  # a key of SCHEMES
    host: str  # empty where a scheme that listens was given none, or the scheme has no address
    port: int  # 0 where the scheme has no address
    options: tuple[tuple[str, Value], ...]  # all of the scheme's, defaults included

    @property
    def url(self) -> str:
        """One spelling for each meaning, without the options that have their defaults."""
        usual = SCHEMES[self.scheme].defaults(dict(self.options))
        changed = [_query_item(key, value) for key, value in self.options if value != usual[key]]
        address = format_address(self.host, self.port) if self.port else ""
        return f"{self.scheme}://{address}{'?' if changed else ''}{'&'.join(changed)}"

    def __str__(self) -> str:
        return self.url

    @property
    def place(self) -> int | None:
        """Of the person whom it is sent, if the URL names one."""
        return int(text) if (text := self.text("person")) else None

    def switch(self, name: str) -> bool:
        return bool(dict(self.options)[name])

    def number(self, name: str) -> float:
        return float(dict(self.options)[name])

    def text(self, name: str) -> str:
        return str(dict(self.options)[name])

    def gains(self, *names: str) -> list[float]:
        return [self.number(name) for name in names]


def _query_item(key: str, value: Value) -> str:
    if isinstance(value, bool):
        return key if value else f"{key}=off"
    if isinstance(value, str):
        return f"{key}=" + re.sub(r"[%&,;?]", lambda mark: quote(mark[0]), value)
    return f"{key}={str(value).removesuffix('.0')}"


def parse_target(url: str) -> Target:
    """`SCHEME://HOST:PORT?OPTION=VALUE&SWITCH`, of which only the scheme, or an app, is needed."""
    url = url.strip()
    try:
        return _parse(url)
    except UserError as error:
        shown = url if len(url) <= 100 else url[:100] + "..."
        raise UserError(f"Cannot send to {shown!r}. {error}") from None


def _parse(url: str) -> Target:
    if len(url) > _MAX_URL or not url.isprintable():
        raise UserError(f"A URL is one line of at most {_MAX_URL} characters.")
    parts = re.fullmatch(r"([^:/?,;&]*):?/{0,2}([^?,;&]*)[?,;&]?(.*)", url)
    assert parts  # every group may be empty
    typed, address, query = parts[1], parts[2].strip().removesuffix("/"), parts[3]
    name = "json" if typed == "-" else match(typed, [*SCHEMES, *PRESETS])
    if name is None:
        known = f"Start it with one of {', '.join(SCHEMES)} or an app's name, as in vseeface://."
        advice = suggestion(typed, [*SCHEMES, *PRESETS], known)
        raise UserError(f"Its protocol is not known.\n{advice}")
    preset = PRESETS.get(name, Preset(name))
    scheme, host, port = SCHEMES[preset.scheme], "", 0
    given: dict[str, Value] = {}
    if scheme.port is not None and preset.pushed:
        port = scheme.port
        given["to"] = format_address(*parse_address(address, port))
    elif scheme.port is not None:
        usual_host = "" if scheme.listens else LOOPBACK
        host, port = parse_address(address, preset.port or scheme.port, usual_host)
    elif name == "lsl" and address:
        if re.search(r":[0-9]+$", address):
            raise UserError("LSL finds streams by name, not by port: lsl://NAME.")
        given["name"] = _value("name", scheme.options["name"], unquote(address).strip())
    elif address not in ("", "-", "stdout"):
        raise UserError("JSON lines go to stdout. Use json:// and redirect it with > FILE.")
    for item in filter(str.strip, re.split(r"[&;?]|,(?!\d)", query)):  # 0,5 is one number
        key, equals, text = item.partition("=")
        option = match(key, scheme.options)
        if option is None:
            known = f"It takes {', '.join(scheme.options)}."
            advice = suggestion(key, scheme.options, known)
            raise UserError(f"{name} has no option {key[:40]!r}.\n{advice}")
        if option in given:
            raise UserError(f"It gives {option} twice. Keep one.")
        wanted = scheme.options[option]
        if not equals and wanted.kind != "switch":
            raise UserError(f"{option} needs a value: {option}=...")
        given[option] = _value(option, wanted, unquote(text).strip() if equals else "on")
    if given.get("v2") and "to" not in given:
        raise UserError("v2 goes with to=HOST, since a request chooses for itself. Remove it.")
    given = {**preset.options, **given}
    return Target(scheme.name, host, port, tuple((scheme.defaults(given) | given).items()))


def format_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def parse_address(text: str, usual_port: int, usual_host: str = LOOPBACK) -> tuple[str, int]:
    """Host and port from `HOST:PORT`, `[IPv6]:PORT`, `HOST`, `PORT` or nothing."""
    if text.isdecimal():
        return usual_host, _port(text)
    parts = re.fullmatch(r"(?:\[([^\]]+)\]|([\w.-]*))(?::([^:]*))?", text)
    if not parts:
        raise UserError(f"Give the address as HOST:PORT, like {LOOPBACK}:{usual_port}.")
    host = parts[1] or parts[2].lower() or usual_host
    if host == "localhost":  # which may resolve to IPv6, where few receivers listen
        host = LOOPBACK
    try:
        if parts[1] or re.fullmatch(r"[0-9.]+", host):
            host = str(ipaddress.ip_address(host))
        host.encode("idna")
    except ValueError:
        raise UserError(f"{host[:60]!r} is neither an IP address nor a host's name.") from None
    return host, _port(parts[3]) if parts[3] else usual_port


def _port(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,5}", text) or not 0 < int(text) <= MAX_PORT:
        raise UserError(f"A port is a number from 1 to {MAX_PORT}, not {text[:20]!r}.")
    return int(text)


def _value(name: str, option: Option, text: str) -> Value:
    if not text.isprintable():
        raise UserError(f"{name} holds a character that cannot be shown. Remove it.")
    match option.kind:
        case "switch":
            if text.lower() not in _SWITCH:
                raise UserError(f"{name} is on or off, not {text[:20]!r}.")
            return _SWITCH[text.lower()]
        case "number":
            return _number(name, option, text)
        case "person" if text not in map(str, range(MAX_PEOPLE)):
            raise UserError(f"person is a number from 0 to {MAX_PEOPLE - 1}, not {text[:20]!r}.")
        case "port":
            return _port(text)
        case "choice":
            if chosen := match(text, option.choices):
                return chosen
            raise UserError(f"{name} is one of {', '.join(option.choices)}, not {text[:20]!r}.")
        case "address":
            parse_address(text, MAX_PORT)
        case "osc":
            if len(text) > _MAX_TEXT or not re.fullmatch(r"[\w./-]*", text, re.ASCII):
                raise UserError(f"{name} is up to {_MAX_TEXT} of A-Z, a-z, 0-9 and _ . / -")
            return "".join(f"/{part}" for part in text.split("/") if part)
        case "text" if len(text.encode()) > _MAX_TEXT:
            raise UserError(f"{name} is longer than {_MAX_TEXT} bytes. Shorten it.")
    if not text:
        raise UserError(f"{name} needs a value: {name}=...")
    return text


def _number(name: str, option: Option, text: str) -> float:
    try:
        if option.least <= (number := float(text.replace(",", "."))) <= option.most:
            return number
    except ValueError:
        pass
    span = f"{option.least:g} to {option.most:g}"
    raise UserError(f"{name} is a number from {span}, like 0.5, not {text[:20]!r}.")
