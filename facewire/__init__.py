"""Live 3D face capture from a webcam, on a CPU, offline.

    for face in facewire.track(0):
        print(face.actions["jawOpen"])

Only the names in `__all__` are public. Every module whose name starts with an underscore may
change without notice.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Each public name, and the module that is loaded when it is first used. No name may be that of a
# submodule, which would replace it once imported.
_PUBLIC = {
    "ACTIONS": "facewire._actions",
    "Analysis": "facewire.api._analyze",
    "EMOTIONS": "facewire._actions",
    "Face": "facewire.api._face",
    "Gaze": "facewire.api._face",
    "GestureEvent": "facewire.engine.gestures._recogniser",
    "Gestures": "facewire.api._gestures",
    "Mesh": "facewire.meshes._mesh",
    "ModalBasis": "facewire.api._modal_basis",
    "Pose": "facewire.api._face",
    "Subscription": "facewire.api._subscribe",
    "Tracker": "facewire.api._tracker",
    "UserError": "facewire._errors",
    "analyze": "facewire.api._analyze",
    "animate": "facewire.api._animate",
    "change_expression": "facewire.api._animate",
    "learn_prototypes": "facewire.api._animate",
    "subscribe": "facewire.api._subscribe",
    "track": "facewire.api._track",
}

if TYPE_CHECKING:  # the same names, for type checkers and editors
    from facewire._actions import ACTIONS as ACTIONS
    from facewire._actions import EMOTIONS as EMOTIONS
    from facewire._errors import UserError as UserError
    from facewire.api._analyze import Analysis as Analysis
    from facewire.api._analyze import analyze as analyze
    from facewire.api._animate import animate as animate
    from facewire.api._animate import change_expression as change_expression
    from facewire.api._animate import learn_prototypes as learn_prototypes
    from facewire.api._face import Face as Face
    from facewire.api._face import Gaze as Gaze
    from facewire.api._face import Pose as Pose
    from facewire.api._gestures import Gestures as Gestures
    from facewire.api._modal_basis import ModalBasis as ModalBasis
    from facewire.api._subscribe import Subscription as Subscription
    from facewire.api._subscribe import subscribe as subscribe
    from facewire.api._track import track as track
    from facewire.api._tracker import Tracker as Tracker
    from facewire.engine.gestures._recogniser import GestureEvent as GestureEvent
    from facewire.meshes._mesh import Mesh as Mesh
else:
    __all__ = ["__version__", *_PUBLIC]

    def __getattr__(name: str) -> object:
        if name not in _PUBLIC:
            raise AttributeError(f"module 'facewire' has no attribute {name!r}")
        value = globals()[name] = getattr(importlib.import_module(_PUBLIC[name]), name)
        return value

    def __dir__() -> list[str]:
        return sorted(__all__)
