"""The person and the expression of a recording, as far as its path gives them."""

import os
import re
from dataclasses import replace
from pathlib import Path

from facewire.offline.analyze.job import Annotation, Item
from facewire.offline.datasets.labels import Label, is_expression, make_label, still_label

_RAVDESS = re.compile(r"0[12]-0[12]-0([1-8])(?:-0[12]){3}-([0-9]{2})")
_RAVDESS_CLASSES = ("neutral", "calm", "happy", "sad", "angry", "fearful", "disgust", "surprised")
_REPEAT = re.compile(r"(?<=.)[\s._-]+(take|trial|rep|seq)[\s._-]*[0-9]+$", re.IGNORECASE)
_CK_PEOPLE = re.compile(r"S[0-9]{3}")
_CK_CLASSES = ("neutral", "anger", "contempt", "disgust", "fear", "happy", "sadness", "surprise")


def label_from_path(path: Path, *, is_folder: bool, numbered: bool = False) -> Label | None:
    """For `anna_happy_2`, `anna/happy`, `happy/anna` and the data sets' own names.

    numbered: whether a bare number may be an action unit, as in D3DFACS.
    """
    whole = Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its own name)
    name, above = whole.name if is_folder else whole.stem, whole.parent.name

    def names_a_class(text: str) -> bool:
        return is_expression(text) and (numbered or not re.fullmatch(r"[0-9]+[a-zA-Z]?", text))

    if found := _RAVDESS.fullmatch(name):
        return make_label(f"actor_{found[2]}", _RAVDESS_CLASSES[int(found[1]) - 1])
    if is_folder and _CK_PEOPLE.fullmatch(above) and (expression := _ck_class(whole)):
        return make_label(above, expression)
    name = _REPEAT.sub("", name)
    if label := still_label([above], name):
        return label
    if names_a_class(name):
        return make_label(above, name)
    return make_label(name, above) if names_a_class(above) else None


def with_people_above(items: list[Item]) -> list[Item]:
    """`happy/anna` names a person, but `anna/happy/1` beside `bo/happy/1` names a repeat."""
    above = {}
    for item in items:
        path = Path(os.path.abspath(item.name))  # noqa: PTH100
        label = make_label(path.parent.parent.name, path.parent.name)
        named = still_label(["?"], _REPEAT.sub("", path.stem))
        if item.annotations == (Annotation(label.expression),) and (
            named is None or named.person == "?"
        ):
            above[item] = label.person
    if len(set(above.values())) < 2:
        return items
    return [replace(item, person=above.get(item, item.person)) for item in items]


def _ck_class(folder: Path) -> str | None:
    """CK+ keeps a sequence's class in a tree beside the pictures."""
    beside = folder.parent.parent.parent / "Emotion" / folder.parent.name / folder.name
    try:
        with next(beside.glob("*_emotion.txt")).open("rb") as file:
            return dict(enumerate(_CK_CLASSES)).get(int(float(file.read(64))))
    except (OSError, StopIteration, ValueError, OverflowError):
        return None
