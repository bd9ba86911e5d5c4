"""Matches names as people type them."""

import difflib
import re
from collections.abc import Iterable


def plain(name: str) -> str:
    """The same for `dead_zone`, `Dead-Zone` and `deadzone`."""
    return re.sub(r"[\s_-]", "", name).casefold()


def match(name: str, known: Iterable[str]) -> str | None:
    wanted = plain(name)
    return next((candidate for candidate in known if plain(candidate) == wanted), None)


def suggestion(name: str, known: Iterable[str], otherwise: str) -> str:
    """A sentence that offers the nearest known name, if one is near."""
    by_plain = {plain(candidate): candidate for candidate in known}
    near = difflib.get_close_matches(plain(name), by_plain, n=1)
    return f"Did you mean {by_plain[near[0]]}?" if near else otherwise
