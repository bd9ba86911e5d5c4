"""Time-of-day timecode, without drop frames."""

import time

DAY_S = 86_400


def utc_offset_s(unix: float) -> int:
    """How far this computer's time zone was ahead of UTC at that moment."""
    try:
        return time.localtime(unix).tm_gmtoff
    except (OSError, OverflowError):  # Windows knows only some years
        return 0


def timecode(seconds: float, fps: float, *, subframes: bool = False) -> str:
    """HH:MM:SS:FF for seconds since midnight. `subframes` adds thousandths of a frame, as .sss."""
    rate, parts = max(1, round(fps)), 1000 if subframes else 1
    frames, part = divmod(int(seconds * rate * parts + 0.5), parts)
    whole, frame = divmod(frames, rate)
    minutes, second = divmod(whole % DAY_S, 60)
    text = f"{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}:{frame:02d}"
    return f"{text}.{part:03d}" if subframes else text
