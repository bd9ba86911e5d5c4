"""Sends real input: through pynput, or on Wayland through uinput or the desktop's portal."""
