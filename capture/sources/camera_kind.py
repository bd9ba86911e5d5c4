"""Tells a webcam from a phone, and from a program that poses as a camera."""

import re
from enum import IntEnum
from pathlib import Path

from facewire.capture.sources import avfoundation

# What pyvirtualcam writes to on Windows and macOS. On Linux it is any v4l2loopback device.
_OUTPUT_NAMES = re.compile(r"obs[ -](virtual )?camera|unity video capture", re.IGNORECASE)
_VIRTUAL_NAMES = re.compile(
    r"virtual|\b(vcam|manycam|splitcam|snap camera|nvidia broadcast|vseeface|vtubestudio|spoutcam)",
    re.IGNORECASE,
)
_PHONE_NAMES = re.compile(r"\b(iphone|ipad|droidcam|ivcam|iriun|epoccam|camo)\b", re.IGNORECASE)
_LOOPBACKS = Path("/sys/devices/virtual/video4linux")
_VIRTUAL_TRANSPORT = int.from_bytes(b"virt", "big")


class CameraKind(IntEnum):
    """The first is the likeliest to show whoever sits at this computer."""

    BUILT_IN = 0  # only macOS tells
    WEBCAM = 1
    PHONE = 2
    VIRTUAL = 3
    ASLEEP = 4  # in the closed lid of a Mac
    OUTPUT = 5  # of --virtual-camera, so it may show the avatar


def camera_kind(system: str, index: int, name: str, path: str | None) -> CameraKind:
    """`path` is the system's lasting name for the device."""
    if _OUTPUT_NAMES.search(name) or (
        system == "linux" and (_LOOPBACKS / f"video{index}").exists()
    ):
        return CameraKind.OUTPUT
    if _PHONE_NAMES.search(name):
        return CameraKind.PHONE
    if _VIRTUAL_NAMES.search(name):
        return CameraKind.VIRTUAL
    return _kind_on_macos(path) if system == "darwin" and path else CameraKind.WEBCAM


def _kind_on_macos(unique_id: str) -> CameraKind:
    device = avfoundation.device(unique_id)
    if device is None:
        return CameraKind.WEBCAM
    # Before the type, since a phone can claim that of a built-in camera. Its owner names it.
    if _PHONE_NAMES.match(re.sub(r"\d", " ", device.modelID() or "")):
        return CameraKind.PHONE
    if device.transportType() == _VIRTUAL_TRANSPORT:
        return CameraKind.VIRTUAL
    if device.isSuspended():
        return CameraKind.ASLEEP
    return CameraKind.BUILT_IN if "BuiltIn" in device.deviceType() else CameraKind.WEBCAM
