from collections import deque

from support.messages import make_preview

from facewire.live.stages.previews import PreviewMatcher


def test_previews_are_matched_by_number_and_not_read_ahead():
    waiting = deque(make_preview(frame) for frame in range(100) if frame != 52)
    matcher = PreviewMatcher(lambda: waiting.popleft() if waiting else None)
    assert [matcher.match(frame).frame for frame in (0, 1, 50)] == [0, 1, 50]
    assert waiting[0].frame == 51


def test_a_dropped_preview_costs_one_frame_only():
    waiting = deque(make_preview(frame) for frame in (0, 1, 3, 4))
    matcher = PreviewMatcher(lambda: waiting.popleft() if waiting else None)
    assert [matcher.match(frame).frame for frame in range(5)] == [0, 1, 1, 3, 4]
