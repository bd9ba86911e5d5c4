from facewire.render.window.resolution import DynamicResolution


def share_after(detail, load_at_full_size, frames=200):
    for _ in range(frames):
        detail.note(load_at_full_size * detail.share)
    return detail.share


def test_a_slow_machine_gets_fewer_pixels_until_it_speeds_up():
    detail = DynamicResolution()
    assert 0.5 <= 1.1 * share_after(detail, 1.1) <= 0.75
    assert share_after(detail, 0.4) == 1


def test_the_avatar_never_shrinks_to_a_blur():
    assert share_after(DynamicResolution(), 50) == 0.4


def test_a_hiccup_changes_nothing():
    detail = DynamicResolution()
    share_after(detail, 10, frames=3)
    assert share_after(detail, 0.6, frames=9) == 1
