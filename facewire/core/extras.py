"""Loads the libraries that only some features need, and says how to get one that is missing."""

import importlib
import importlib.util
import sys
from typing import Any

from facewire.core.errors import UserError

# Each module, and where pyproject.toml leaves it out for want of a wheel.
WINDOW_LIBRARIES = {"moderngl": "Linux on Arm", "imgui_bundle": "Python 3.10 or macOS before 14"}


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import a module, or say how to install it. `purpose` opens the message: "A report"."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise UserError(
            f"{purpose} needs {error.name or module}, which is not installed.\n{_install(extra)}"
        ) from error


def compile_advice(module: str) -> str:
    """How to get one of WINDOW_LIBRARIES."""
    return (
        f"It has no wheel for {WINDOW_LIBRARIES[module]}, and needs a C++ compiler there.\n"
        f"{_install('window')}"
    )


def pip_install() -> str:
    """The command that installs into this environment. Those that uv makes have no pip."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    if importlib.util.find_spec("pip") is None:
        return f"uv pip install --python {python}"
    return f"{python} -m pip install"


def _install(extra: str) -> str:
    return f'In facewire\'s folder, run: {pip_install()} ".[{extra}]"'
