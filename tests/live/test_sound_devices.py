import sys

import pytest

from facewire.core.errors import UserError
from facewire.live.sound.devices import list_microphones


def test_a_sound_system_that_does_not_start_is_explained(tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text("raise Exception('Error initializing PortAudio')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    with pytest.raises(UserError, match="sound system does not start: Error initializing"):
        list_microphones()
