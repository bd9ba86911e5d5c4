import pytest

from facewire.live.shared_slot import SharedSlot


def test_it_gives_the_last_message_once():
    slot = SharedSlot()
    assert slot.take() == b""
    for message in (b"the first one", b"second", b"\0third\0"):
        slot.write(message)
    assert (slot.take(), slot.take()) == (b"\0third\0", b"")


def test_a_message_that_does_not_fit_leaves_the_last():
    slot = SharedSlot()
    slot.write(b"kept")
    with pytest.raises(ValueError, match="do not fit"):
        slot.write(bytes(1 << 20))
    assert slot.take() == b"kept"
