"""Loads the libraries that only some features need."""

import importlib
from typing import Any

from facewire.core.errors import UserError


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import a module, or say how to install it. `purpose` opens the message: "A report"."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise UserError(
            f"{purpose} needs {error.name or module}, which is not installed.\n"
            f'In facewire\'s folder, run: python -m pip install ".[{extra}]"'
        ) from error
