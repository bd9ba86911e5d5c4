"""What macOS knows about its cameras and OpenCV does not pass on."""

import importlib
import logging
import time
from enum import IntEnum
from typing import Any

from facewire.core.errors import UserError

SETTINGS = "System Settings > Privacy & Security > Camera"
_ANSWER_S = 60.0  # time enough to find the prompt, and an end if nobody is there
_POLL_S = 0.1

_log = logging.getLogger(__name__)


class Access(IntEnum):
    """AVAuthorizationStatus. It is that of the app that started Python, such as the terminal."""

    NOT_ASKED = 0
    RESTRICTED = 1
    DENIED = 2
    GRANTED = 3


def access() -> Access:
    """Raises UserError if cameras may not be used. It shows no prompt."""
    framework = _framework()
    status = framework.AVCaptureDevice.authorizationStatusForMediaType_(framework.AVMediaTypeVideo)
    if status == Access.DENIED:
        raise UserError(
            "macOS denies access to the camera. Allow your terminal, or facewire if a shortcut "
            f"starts it, in {SETTINGS}. Then start that again."
        )
    if status == Access.RESTRICTED:
        raise UserError(
            "macOS denies access to the camera, by Screen Time or a management profile. "
            "Ask whoever manages this Mac."
        )
    return Access(status)


def wait_for_access() -> None:
    """OpenCV would show the same prompt, and fail before anyone could answer it."""
    if access() is Access.GRANTED:
        return
    _log.info("macOS is asking whether the camera may be used. Waiting for your answer.")
    framework = _framework()
    framework.AVCaptureDevice.requestAccessForMediaType_completionHandler_(
        framework.AVMediaTypeVideo, lambda _granted: None
    )
    for _ in range(round(_ANSWER_S / _POLL_S)):
        framework.NSRunLoop.currentRunLoop().runUntilDate_(framework.NSDate.date())
        time.sleep(_POLL_S)
        if access() is Access.GRANTED:
            return
    raise UserError("macOS's question about the camera has no answer. Allow it, and start again.")


def device(unique_id: str) -> Any:
    """Its AVCaptureDevice, or None if it is gone."""
    return _framework().AVCaptureDevice.deviceWithUniqueID_(unique_id)


def _framework() -> Any:
    return importlib.import_module("AVFoundation")
