import itertools
import threading

import numpy as np
import pytest

from facewire.capture.sources.read_ahead import ThreadedSource
from facewire.capture.sources.source import Frame


def frame(index):
    return Frame(image=np.zeros((1, 1, 3), np.uint8), time=index / 30, index=index)


def test_an_error_arrives_after_the_frames_before_it():
    def failing():
        yield from map(frame, range(200))
        raise ZeroDivisionError

    taken = []
    with ThreadedSource(failing(), name="test") as source, pytest.raises(ZeroDivisionError):
        taken.extend(each.index for each in source.frames())
    assert taken == list(range(200))


def test_a_file_is_read_only_a_few_frames_ahead():
    made = []
    endless = (made.append(index) or frame(index) for index in itertools.count())
    with ThreadedSource(endless, name="test") as source:
        for each in itertools.islice(source.frames(), 50):
            threading.Event().wait(0.001)
            assert len(made) - each.index <= 4


def test_closing_does_not_wait_for_a_read_that_hangs_nor_free_the_device_under_it():
    unstuck, released = threading.Event(), threading.Event()

    def hanging():
        unstuck.wait(60)
        yield frame(0)

    source = ThreadedSource(hanging(), name="test", release=released.set, live=True)
    closer = threading.Timer(0.01, source.close)
    closer.start()
    assert list(source.frames()) == []
    closer.join()
    assert not released.is_set()
    unstuck.set()
    assert released.wait(10)
