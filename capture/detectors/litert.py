"""Runs one of the Face Landmarker bundle's networks with LiteRT."""

import importlib.util
from collections.abc import Sequence

from facewire.capture.detectors.native_logs import silenced_stderr
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.extras import pip_install


def require_litert(why: str) -> None:
    if importlib.util.find_spec("ai_edge_litert") is None:
        raise UserError(
            f"{why} needs LiteRT, which is not installed (facewire's `litert` extra).\n"
            f"Install it with: {pip_install()} ai-edge-litert"
        )


class LiteNetwork:
    """One image in, on one thread."""

    def __init__(self, weights: bytes, outputs: Sequence[str]) -> None:
        require_litert("The Face Landmarker bundle")
        with silenced_stderr():
            from ai_edge_litert.interpreter import Interpreter

            self._interpreter = Interpreter(model_content=weights, num_threads=1)
            self._interpreter.allocate_tensors()
        self._input = self._interpreter.tensor(self._interpreter.get_input_details()[0]["index"])
        indices = {one["name"]: one["index"] for one in self._interpreter.get_output_details()}
        self._outputs = [indices[name] for name in outputs]

    def pixels(self) -> Floats:
        """The input (side, side, 3), to fill in place. Let go of it before `run`."""
        pixels: Floats = self._input()[0]
        return pixels

    def run(self) -> list[Floats]:
        self._interpreter.invoke()
        return [self._interpreter.get_tensor(index) for index in self._outputs]

    def close(self) -> None:
        self.__dict__.clear()  # LiteRT frees a network only with its last reference
