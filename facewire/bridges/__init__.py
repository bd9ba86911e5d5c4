"""Sends the face to other programs, in their own protocols (`facewire run --send URL`).

To add a bridge, change only this folder:

1. Write a module with an encoder, `def foo_packets(target, frame) -> list[bytes]`. `opentrack.py`
   is the shortest example. An encoder that must load something first is a class, as in `vmc.py`.
2. Add an entry to `_ALL` in `schemes.py`, with the encoder, the usual port and the options.

`--send foo://` and the window's list then offer it, and each packet goes out as a UDP datagram.
Any other transport is chosen in `transports.py`. The tests check that `docs/streaming.md` shows
the new URL and its options.

To add an app that speaks one of these protocols, give its port and options in `presets.py`, and its
name and advice in `apps.py`.
"""
