"""Finds sound devices, and opens streams on them. PortAudio loads only when one is wanted."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from facewire.core.errors import UserError

DEFAULT = "default"  # in place of a name: whichever microphone the system prefers

_lock = threading.RLock()
_streams: list[Any] = []  # those that are open


@dataclass(frozen=True, slots=True)
class MicrophoneInfo:
    index: int  # PortAudio's, which shifts when a device is plugged in
    name: str
    rate: int


def list_microphones() -> list[MicrophoneInfo]:
    """The connected ones, without switching any on. Raises UserError if PortAudio is missing."""
    with _lock:
        audio = _portaudio()
        # PortAudio lists devices only as it starts, and starting again would close its streams.
        if not _streams:
            with suppress(audio.PortAudioError):
                audio._terminate()
                audio._initialize()
        try:
            # Windows offers each device once for each of its four sound systems.
            devices, system = audio.query_devices(), audio.default.hostapi
        except audio.PortAudioError:
            return []
    return [
        MicrophoneInfo(index, device["name"].strip(), round(device["default_samplerate"]))
        for index, device in enumerate(devices)
        if device["max_input_channels"] and device["hostapi"] == system
    ]


def find_microphone(wanted: str) -> MicrophoneInfo:
    """By its name, or a part that fits no other. Another never stands in for a missing one."""
    found, text = list_microphones(), wanted.strip().casefold()
    if not found:
        raise UserError("No microphone was found. Plug one in, or record without.")
    matches = [each for each in found if each.name.casefold() == text][:1]
    if text == DEFAULT and not matches:
        matches = [each for each in found if each.index == _portaudio().default.device[0]]
    matches = matches or [each for each in found if text and text in each.name.casefold()]
    if len(matches) == 1:
        return matches[0]
    problem = "There are several microphones" if matches else "There is no microphone"
    names = ", ".join(f'"{each.name}"' for each in matches or found)
    raise UserError(f'{problem} called "{wanted}". Choose from {names}.')


@contextmanager
def running_stream(kind: str, what: str, **settings: Any) -> Iterator[None]:
    """Run a sounddevice `InputStream` or `OutputStream` of 16-bit samples."""
    audio, stream = _portaudio(), None
    try:
        with _lock:
            try:
                _streams.append(stream := getattr(audio, kind)(dtype="int16", **settings))
                stream.start()
            except audio.PortAudioError as error:
                raise UserError(f"Cannot open {what}: {error.args[0]}.") from error
        yield
    finally:
        if stream is not None:
            with _lock:
                stream.close()
                _streams.remove(stream)


def _portaudio() -> Any:
    try:
        import sounddevice
    except OSError as error:  # only Linux's wheel comes without the library
        raise UserError(
            "Sound needs the PortAudio library. On Debian and Ubuntu, install libportaudio2."
        ) from error
    except Exception as error:  # the import starts PortAudio, whose error is then out of reach
        raise UserError(
            f"The sound system does not start: {error}. Check that its service is running."
        ) from error
    return sounddevice
