"""Marks tests as `quick`: all but those whose code leads to something slow or outside the clone.

A test's code is its own, its fixtures', and that of whatever they name in `tests/`. It is read, not
run, so the choice is the same on every machine and follows a test that is added or moved.
"""

import inspect
import subprocess
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType

import pytest
from hypothesis import is_hypothesis_test
from support.needs import skip_unless
from typer.testing import CliRunner

from facewire.core.files import DEMO_CLIP

_TESTS = Path(__file__).parent
# `skip_unless` guards reference data, detectors, other programs and root.
_SLOW = (skip_unless, subprocess, CliRunner, DEMO_CLIP)
# Their scenes take seconds to draw and to fit. Not imported, since most runs need none of them.
_SIMULATORS = ("support.boards", "support.freckles", "support.registered")
assert all(map(find_spec, _SIMULATORS)), "a simulator has moved"


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        fixtures = [each[-1].func for each in item._fixtureinfo.name2fixturedefs.values()]
        # Those with an underscore are set up for every test.
        used = [item.function, *(f for f in fixtures if not f.__name__.startswith("_"))]
        if not (is_hypothesis_test(item.function) or any(map(_is_slow, used))):
            item.add_marker("quick")


@cache
def _is_slow(function):
    seen, waiting = set(), [function]
    while waiting:
        value = waiting.pop()
        if any(value is slow for slow in _SLOW):
            return True
        if not (callable(value) and _is_in_tests(value := inspect.unwrap(value))) or value in seen:
            continue
        if value.__module__ in _SIMULATORS:
            return True
        seen.add(value)
        waiting += vars(value).values() if inspect.isclass(value) else _named_by(value)
    return False


def _is_in_tests(value):
    is_code = inspect.isfunction(value) or inspect.isclass(value)
    file = getattr(inspect.getmodule(value), "__file__", None) if is_code else None
    return file is not None and _TESTS in Path(file).parents


def _named_by(function):
    """The globals that a function names, and what it may name in the modules among them."""
    names = _names(function.__code__)
    values = [function.__globals__[name] for name in names & function.__globals__.keys()]
    scopes = [vars(value) for value in values if inspect.ismodule(value)]
    return values + [scope[name] for scope in scopes for name in names & scope.keys()]


def _names(code):
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)
