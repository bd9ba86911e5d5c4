"""Live 3D face capture from a webcam, on a CPU, offline.

    for face in facewire.track(0):
        print(face.actions["jawOpen"])

Only the names in `__all__` are public. The submodules may change without notice.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Each public name, and the module that is loaded when it is first used. No name may be that of a
# submodule, which would replace it once imported.
_PUBLIC = {
    "ACTIONS": "facewire.core.actions",
    "Analysis": "facewire.api.analyze",
    "EMOTIONS": "facewire.core.actions",
    "Face": "facewire.api.face",
    "Gaze": "facewire.api.face",
    "GestureEvent": "facewire.engine.gestures.recogniser",
    "Gestures": "facewire.api.gestures",
    "Mesh": "facewire.core.mesh",
    "ModalBasis": "facewire.api.modal_basis",
    "Pose": "facewire.api.face",
    "Subscription": "facewire.api.subscribe",
    "Tracker": "facewire.api.tracker",
    "UserError": "facewire.core.errors",
    "analyze": "facewire.api.analyze",
    "animate": "facewire.api.animate",
    "change_expression": "facewire.api.animate",
    "learn_prototypes": "facewire.api.animate",
    "subscribe": "facewire.api.subscribe",
    "track": "facewire.api.track",
}

if TYPE_CHECKING:  # the same names, for type checkers and editors
    from facewire.api.analyze import Analysis as Analysis
    from facewire.api.analyze import analyze as analyze
    from facewire.api.animate import animate as animate
    from facewire.api.animate import change_expression as change_expression
    from facewire.api.animate import learn_prototypes as learn_prototypes
    from facewire.api.face import Face as Face
    from facewire.api.face import Gaze as Gaze
    from facewire.api.face import Pose as Pose
    from facewire.api.gestures import Gestures as Gestures
    from facewire.api.modal_basis import ModalBasis as ModalBasis
    from facewire.api.subscribe import Subscription as Subscription
    from facewire.api.subscribe import subscribe as subscribe
    from facewire.api.track import track as track
    from facewire.api.tracker import Tracker as Tracker
    from facewire.core.actions import ACTIONS as ACTIONS
    from facewire.core.actions import EMOTIONS as EMOTIONS
    from facewire.core.errors import UserError as UserError
    from facewire.core.mesh import Mesh as Mesh
    from facewire.engine.gestures.recogniser import GestureEvent as GestureEvent
else:
    __all__ = ["__version__", *_PUBLIC]

    def __getattr__(name: str) -> object:
        if name not in _PUBLIC:
            raise AttributeError(f"module 'facewire' has no attribute {name!r}")
        value = globals()[name] = getattr(importlib.import_module(_PUBLIC[name]), name)
        return value

    def __dir__() -> list[str]:
        return sorted(__all__)
