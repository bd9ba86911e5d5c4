"""What the window's panel reports."""

from dataclasses import dataclass

from facewire.core.visibility import hidden_names
from facewire.wire.messages import FaceState, Start


@dataclass(frozen=True, slots=True)
class Prompt:
    """What the person is asked to do while a profile is made."""

    text: str
    number: int
    count: int
    progress: float | None  # from 0 to 1; None while getting ready


@dataclass(frozen=True, slots=True)
class BridgeRow:
    """One receiver of the face."""

    url: str
    mirror: bool
    toggled_url: str  # the URL with the mirror switch the other way


@dataclass(frozen=True, slots=True, kw_only=True)
class BridgesStatus:
    bridges: tuple[BridgeRow, ...]
    protocols: tuple[tuple[str, str], ...]  # each kind's description, and its usual URL
    refusal: str | None  # why the last change was not made


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Readout:
    source: Start
    state: FaceState | None  # None until the first frame
    fps: float | None = None  # None while no frames come
    latency: float | None = None  # seconds
    dropped: int = 0
    ended: bool = False  # the last frame stays up, as a photo's does
    prompt: Prompt | None = None
    recording: bool | None = None  # None where nothing could record
    records_camera: bool = False  # whether a take holds its pictures
    sending: BridgesStatus | None = None  # None until an engine has answered

    @property
    def has_live_face(self) -> bool:
        """Whether the engine sees a face now, and so could take it as the neutral one."""
        return bool(self.state and self.state.has_face and self.fps is not None and not self.ended)

    @property
    def can_choose(self) -> bool:
        """Whether there is someone else to follow."""
        return bool(self.state and self.state.unfollowed and not (self.ended or self.prompt))

    @property
    def on_air(self) -> bool:
        """Whether closing the window would cut something off. OBS may be capturing any live run."""
        sending = self.sending and self.sending.bridges
        return not self.ended and bool(self.source.live or self.recording or sending)

    @property
    def hint(self) -> str | None:
        if self.state is None or (self.fps is None and not self.ended):
            return "Waiting for frames"
        if not self.state.has_face:
            return (
                "No face. Look toward the camera, in good light." if self.source.live else "No face"
            )
        hidden = hidden_names(fit.visible) if (fit := self.state.fit) else ""
        return f"Hidden: {hidden}" if hidden and not self.state.others else None
