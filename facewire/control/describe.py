"""Puts a session into the panel's words."""

from facewire.control.controller import Controller
from facewire.control.panel.scene import Meter, PanelScene, Prompt
from facewire.control.session import Session
from facewire.control.setup import STEPS
from facewire.core.visibility import hidden_names
from facewire.wire.messages import FaceState, Preview

_NO_FACE = "Look toward the camera, in good light."
_NEXT = {
    "right": "The next click is a right click.",
    "double": "The next click is a double click.",
    "drag": "The next click takes hold, and the one after it lets go.",
    "scroll": "The next click starts scrolling.",
}


def describe(
    session: Session, state: FaceState | None, preview: Preview | None, trouble: str | None
) -> PanelScene:
    """state: None while no frames come. trouble: why not, or else a recent warning."""
    controller, buttons = session.controller, session.buttons
    seen = state is not None and state.fit is not None
    if session.setup or session.summary:
        waiting = None if seen else _NO_FACE if state else trouble or "Waiting for the camera"
        return PanelScene(
            screen=session.desktop.screen,
            status="",
            preview=preview,
            prompt=_prompt(session, waiting),
        )
    status, detail = _status(controller, state)
    running, unlock = controller.state == "running", controller.unlock
    settings = running and buttons.page != "main"
    shown = [buttons.gesture] * (buttons.page == "gesture") if settings else controller.map.bindings
    triggers, values = controller.recogniser.triggers, controller.recogniser.values
    return PanelScene(
        screen=session.desktop.screen,
        status=status,
        detail=trouble or detail,
        tone="stopped" if not running else "good" if status == "Running" else "waiting",
        preview=preview,
        meters=tuple(
            Meter(n, values[n], triggers[n].timing.on, triggers[n].began is not None) for n in shown
        ),
        buttons=tuple(buttons.shown()),
        settings=settings,
        dwell=controller.mouse.progress,
        corner=buttons.corner,
        unlock=None if running else (unlock.dot, unlock.mark, unlock.progress),
    )


def _status(controller: Controller, state: FaceState | None) -> tuple[str, str]:
    mapping, mouse = controller.map, controller.mouse
    if state is None:
        return "No camera", "It goes on by itself when the camera is back."
    if controller.state != "running":
        pauses = [n.replace("_", " ") for n, b in mapping.bindings.items() if b.do == "pause"]
        hotkey = "+".join(mapping.hotkey).title()
        if controller.state == "stopped":
            return "Stopped by the hotkey", f"{hotkey} goes on."
        if controller.state == "paused for someone else":
            return "Paused for someone else", "It goes on when the user is back."
        ways = " or ".join([*pauses[:1], hotkey])
        return f"Paused{f' {controller.cause}' if controller.cause else ''}", f"To go on: {ways}."
    if state.fit is None:
        return "No face", _NO_FACE
    if mouse.doing == "scrolling":
        return "Scrolling", "Tilt your head to scroll. A click ends it."
    if mouse.doing:
        return "Dragging", "A click lets go."
    if doing := controller.guard.doing:
        return "Running", f"You are {doing}, so some clicks wait."
    hidden = hidden_names(state.fit.visible)
    return "Running", _NEXT.get(mouse.next_click) or (f"Hidden: {hidden}" if hidden else "")


def _prompt(session: Session, waiting: str | None) -> Prompt:
    if session.summary or not (setup := session.setup):
        text, left_s = session.summary or ("", 0.0)
        return Prompt(heading=f"Done. It starts in {left_s + 0.5:.0f} s", text=text, progress=1)
    step, progress = STEPS[setup.number], None if waiting else setup.progress
    when = "waiting" if waiting else "get ready" if progress is None else "now"
    text = step.prompt
    if step.kind == "gesture" and progress is None:
        text = f"Relax. Next, if you can:\n{text}"
    return Prompt(
        heading=f"Set-up, {setup.number + 1} of {len(STEPS)}: {when}",
        text=waiting or text,
        progress=progress,
        value=setup.value if step.kind == "gesture" else None,
    )
