"""The app's own keys, and the chords that switch expressions."""

import sys

from imgui_bundle import imgui

# isort: split
import glfw

from facewire.render.app import view
from facewire.render.app.model import AppModel, Guide, KeyEvent, Play, Retry
from facewire.render.app.settings import View
from facewire.render.app.sidebar import PAGES, next_step
from facewire.render.window.gui import letter_of

_MODIFIERS = {
    "ctrl": glfw.MOD_CONTROL,
    "alt": glfw.MOD_ALT,
    "shift": glfw.MOD_SHIFT,
    "cmd": glfw.MOD_SUPER,
}
_COMMANDING = glfw.MOD_CONTROL | glfw.MOD_ALT | glfw.MOD_SUPER
_ZOOM = {glfw.KEY_EQUAL: 1, glfw.KEY_KP_ADD: 1, glfw.KEY_MINUS: -1, glfw.KEY_KP_SUBTRACT: -1}
_OWN_CHORDS = ("f5", "f11")


class AppKeyboard:
    def __init__(self, model: AppModel) -> None:
        self._model = model
        self._down: dict[int, str] = {}  # the chord that each key was pressed in
        self.used = False  # whether the user has had the controls, and so needs no hint

    def take(self, key: int, scancode: int, action: int, modifiers: int, *, guided: bool) -> bool:
        """Act on one of GLFW's key events. False leaves it to the keys that `run` has."""
        model, self.used = self._model, True
        if action == glfw.RELEASE and key in self._down:
            model.requests.append(KeyEvent(self._down.pop(key), down=False))
        if action == glfw.RELEASE or (action == glfw.REPEAT and key not in _ZOOM):
            return True
        chord, typing = _chord(key, scancode, modifiers), imgui.get_io().want_text_input
        if model.key_wanted:
            self._assign(model.key_wanted, key, chord)
        elif chord and chord not in _OWN_CHORDS:
            self._down[key] = chord
            model.requests.append(KeyEvent(chord, down=True))
        elif key in (glfw.KEY_ENTER, glfw.KEY_KP_ENTER) and modifiers & _COMMANDING:
            if not model.settings.welcomed:
                next_step(model)
        elif key == glfw.KEY_F11:
            model.change(fullscreen=not model.settings.fullscreen)
        elif key == glfw.KEY_F5 and model.trouble:
            model.requests.append(Retry())
        elif 0 <= key - glfw.KEY_1 < len(PAGES) and (modifiers & _COMMANDING or not typing):
            if model.settings.welcomed:
                model.page = list(PAGES)[key - glfw.KEY_1]
                model.change(clean_view=False)
        elif not (typing or modifiers & _COMMANDING):
            return self._plain(key, letter_of(key, scancode), guided=guided)
        return True

    def _plain(self, key: int, letter: str, *, guided: bool) -> bool:
        model, settings = self._model, self._model.settings
        if key == glfw.KEY_ESCAPE:
            self._escape(guided=guided)
        elif letter == "c":
            model.change(clean_view=not settings.clean_view)
        elif letter == "d":
            del model.warnings[-1:]
        elif letter == "s":
            model.page = "Output" if settings.welcomed else model.page
        elif key in _ZOOM:
            model.change(view=view.zoomed(settings.view, _ZOOM[key]))
        elif key in (glfw.KEY_0, glfw.KEY_KP_0):
            model.change(view=View(framing=settings.view.framing))
        else:
            return False
        return True

    def _escape(self, *, guided: bool) -> None:
        """It steps back, and never quits."""
        model = self._model
        if imgui.is_popup_open("", imgui.PopupFlags_.any_popup):
            return
        if model.settings.clean_view:
            model.change(clean_view=False)
        elif guided:
            model.requests.append(Guide(None))
        elif model.playing:
            model.requests.append(Play(None))
        else:
            model.change(fullscreen=False)

    def _assign(self, expression: str, key: int, chord: str | None) -> None:
        model = self._model
        if key in (glfw.KEY_DELETE, glfw.KEY_BACKSPACE):
            model.change_trigger(expression, key="")
        elif chord and chord not in _OWN_CHORDS:
            model.change_trigger(expression, key=chord)
        elif key not in (glfw.KEY_ESCAPE, glfw.KEY_TAB):
            return
        model.key_wanted = None


def _chord(key: int, scancode: int, modifiers: int) -> str | None:
    """As maps spell it. None for a key that would also be pressed in typing, anywhere."""
    if glfw.KEY_F1 <= key <= glfw.KEY_F20:
        name = f"f{key - glfw.KEY_F1 + 1}"
    else:
        name = letter_of(key, scancode)
        # On macOS, Option alone types another letter, which is all that other programs hear.
        wanted = _COMMANDING & ~glfw.MOD_ALT if sys.platform == "darwin" else _COMMANDING
        if not (name.isalpha() and modifiers & wanted):
            return None
    return "+".join([*(word for word, bit in _MODIFIERS.items() if modifiers & bit), name])
