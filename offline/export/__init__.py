"""`facewire export`: writes a performance in the formats that other programs read.

To add a format:

1. Add a module here with a subclass of `writer.FormatWriter`. `npz.py` is the shortest example,
   and a table needs only the `rows` of a `table.TableWriter`.
2. Add a row to `FORMATS` in `formats.py`.

The command's help, its checks of names and options, and the test that writes every format all
follow from that row. Describe the format in `docs/export.md`.
"""
