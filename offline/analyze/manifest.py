"""Turns a manifest's rows into labelled recordings, and tells a manifest from a take."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Literal

from facewire.core.actions import ACTIONS
from facewire.core.errors import UserError
from facewire.core.tables import OtherTableError, read_table
from facewire.offline.analyze.job import Annotation, Item
from facewire.offline.datasets.manifest import COLUMN_NAMES, COLUMNS, parse_manifest

_TAKE_COLUMNS = (*ACTIONS, "eyeBlink_L", "eyeBlink.L", "HeadYaw", "yaw")


def table_kind(path: Path) -> Literal["take", "manifest"] | None:
    """What a CSV file is, by its header."""
    expected = [*COLUMN_NAMES, *_TAKE_COLUMNS]
    try:
        table = read_table(path, "a take or a manifest", expected, numeric=True)
    except OtherTableError:
        return None
    if any(table.column(name) is not None for name in _TAKE_COLUMNS):
        return "take"
    telling = ("file", "person", "expression", "start", "end")
    found = sum(table.column(*COLUMNS[name]) is not None for name in telling)
    return "manifest" if found > 1 or table.column("file", "path") is not None else None


def read_rows(path: Path) -> list[Item]:
    """An item for each row. Where it has one path, its kind is still to be found out."""
    items = []
    for row in parse_manifest(path, strict=False):
        annotation = Annotation(row.label.expression, *row.span_s, frame=row.frame)
        item = Item(
            name=row.text,
            kind="meshes" if len(row.paths) > 1 else "video",
            paths=tuple(Path(os.path.normpath(file)) for file in row.paths),
            person=row.label.person,
            annotations=(annotation,) if annotation.expression else (),
            manifest_row=row.where,
            problem=row.problem,
        )
        items.append(item)
    return items


def merged(before: Item | None, item: Item, row: Item) -> Item:
    """`item` with the labels of `row`, which overrule its path's and add to earlier rows'."""
    if before is None or not before.manifest_row:
        rig = before.rig if before else item.rig
        return replace(
            row, name=item.name, kind=item.kind, paths=item.paths, rig=rig, problem=item.problem
        )
    annotations = tuple(dict.fromkeys([*before.annotations, *row.annotations]))
    parts = {(each.start, each.end, each.frame) for each in annotations}
    if before.person != row.person or len(parts) < len(annotations):
        raise UserError(
            f"{row.manifest_row}, labels {row.name} differently from a row above. Remove one."
        )
    return replace(before, annotations=annotations)
