"""MediaPipe's graph runner, without the rest of its package.

`import mediapipe` also loads matplotlib and every solution and task, which takes a second.
"""

import importlib
import importlib.util
import re
import sys
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import numpy as np

from facewire.capture.detectors.native_logs import silenced_stderr
from facewire.core.arrays import Image
from facewire.core.errors import UserError

# Later releases ship no models and report usage to an outside host.
OLDEST, NEWEST = (0, 10, 18), (0, 10, 21)
_BINDINGS = "mediapipe.python._framework_bindings"


def installed_version() -> str | None:
    """The version that an import would give, found without running any of its code."""
    folder = _folder()
    if folder is None:
        return None
    try:
        source = (folder / "__init__.py").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return None  # an uninstall can leave the folder behind
    stated = re.search(r"""^__version__ *= *['"]([^'"]+)""", source, re.MULTILINE)
    return stated[1] if stated else "of unknown version"


def is_usable() -> bool:
    numbers = re.findall(r"\d+", installed_version() or "")
    return OLDEST <= tuple(map(int, numbers[:3])) <= NEWEST


class Graph:
    """One network's graph: a square image goes in, and packets come out."""

    def __init__(self, config: str, network: str, side: int, outputs: tuple[str, ...]) -> None:
        """`network` is the path of its file within the package."""
        folder = _folder()
        if folder is None or not is_usable():
            raise UserError(
                "This needs the face mesh of mediapipe 0.10.18 to 0.10.21, which is not installed."
                "\nInstall facewire in a new virtual environment, on Python 3.10, 3.11 or 3.12."
            )
        self._packets: dict[str, Any] = {}
        self._calls = 0
        with silenced_stderr():
            native = _bindings(folder)
            self.getter = native._packet_getter
            self._creator = native._packet_creator
            self._rgb = native.image_frame.ImageFormat.SRGB
            self._graph = native.calculator_graph.CalculatorGraph(graph_config=config)
            for stream in outputs:
                self._graph.observe_output_stream(stream, self._packets.__setitem__)
            weights = self._creator.create_string((folder / network).read_bytes())
            self._graph.start_run({"model_bytes": weights})
            self.run(np.zeros((side, side, 3), np.uint8))  # it logs on first use

    def run(self, square: Image) -> dict[str, Any]:
        """The packets by stream, until the next call. A stream with nothing to say is absent."""
        self._packets.clear()
        packet = self._creator._create_image_frame_from_pixel_data(self._rgb, square, True)
        self._calls += 1
        self._graph.add_packet_to_input_stream("crop", packet.at(self._calls))
        self._graph.wait_until_idle()
        return self._packets

    def close(self) -> None:
        self._graph.close()


def _folder() -> Path | None:
    spec = importlib.util.find_spec("mediapipe")
    return Path(spec.origin).parent if spec and spec.origin else None


@cache
def _bindings(folder: Path) -> Any:
    """The native module, under its own name so that a later `import mediapipe` reuses it."""
    if _BINDINGS in sys.modules:
        return sys.modules[_BINDINGS]
    spec = PathFinder.find_spec(_BINDINGS, [str(folder / "python")])
    if spec is None or spec.loader is None:
        return importlib.import_module(_BINDINGS)
    try:
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    except ImportError:  # a repackaged build may need its own set-up to find its libraries
        return importlib.import_module(_BINDINGS)
    sys.modules[_BINDINGS] = module
    return module
