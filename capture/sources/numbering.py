"""Pairs two cameras' images by the numbers in their names."""

import re
from collections.abc import Sequence
from pathlib import Path


def paired_by_number(
    first: Sequence[Path], second: Sequence[Path]
) -> list[tuple[Path | None, ...]]:
    """Empty unless most numbers occur in both series."""
    ones, others = _numbered(first), _numbered(second)
    distinct = len(ones) == len(first) and len(others) == len(second)
    if not distinct or 2 * len(ones.keys() & others) <= min(len(ones), len(others)):
        return []
    return [(ones.get(key), others.get(key)) for key in sorted(ones.keys() | others)]


def _numbered(paths: Sequence[Path]) -> dict[tuple[int, ...], Path]:
    """Each file by those of its numbers that vary: the camera's own, as in cam0_07, does not."""
    numbers = [numbers_in(path) for path in paths]
    usual = max(numbers, key=len)
    alike = [each for each in numbers if len(each) == len(usual)]
    varying = [len(set(column)) > 1 for column in zip(*alike, strict=True)]
    return {
        tuple(n for n, varies in zip(each, varying, strict=False) if varies): path
        for each, path in zip(numbers, paths, strict=True)
    }


def numbers_in(path: Path) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", path.stem)))
