"""Reads CSV as spreadsheets save it, and writes cells that they will not run as formulas."""

import csv
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from facewire.core.errors import UserError
from facewire.core.spelling import plain
from facewire.core.text import plain_lines, read_text

MAX_TABLE_BYTES = 512 << 20  # eight hours at 30 rows a second are 430 MB
_DELIMITERS = ",;\t|"
_MAX_TITLE_ROWS = 50  # searched for the header, once for each delimiter
_MAX_COLUMNS = 16_384  # as in Excel
_MAX_LINES = 2_000_000  # nine hours at 60 a second
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


class OtherTableError(UserError):
    """The file has none of the columns that were expected."""


@dataclass(frozen=True, slots=True)
class Table:
    path: Path
    header: list[str]
    _text: str
    _delimiter: str
    _header_line: int

    def column(self, *names: str) -> int | None:
        """Where the first of these names stands, whatever its case and separators."""
        header = [plain(cell) for cell in self.header]
        for name in map(plain, names):
            if header.count(name) > 1:
                raise UserError(f"{self.path} has two columns called {name}. Remove one.")
            if name in header:
                return header.index(name)
        return None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and cells, stripped and padded to the header's width."""
        try:
            for line, cells in _records(self._text, self._delimiter):
                if line <= self._header_line or not any(cells) or cells == self.header:
                    continue
                if any(cells[len(self.header) :]):
                    raise UserError(
                        f"{self.path}, line {line}, has more cells than the header. "
                        "Put quotes around a value that holds a comma."
                    )
                yield line, cells + [""] * (len(self.header) - len(cells))
        except csv.Error as error:
            raise UserError(f"{self.path} is not valid CSV: {error}. Save it again.") from error

    def number(self, line: int, cells: list[str], column: int) -> float:
        """A cell as a finite number. The decimal mark may be a comma."""
        text = cells[column].replace(",", ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
            raise UserError(
                f"{self.path}, line {line}: {self.header[column]!r:.40} is {cells[column]!r:.40}. "
                "Give a number, with no unit and no thousands separator."
            )
        return value


def read_table(
    path: Path,
    what: str,
    expected: Collection[str],
    limit: int = MAX_TABLE_BYTES,
    *,
    numeric: bool = False,
) -> Table:
    """Read a table whose header is the row near the top with the most `expected` names.

    A `numeric` table's words are never used, so they may be in any code page.
    """
    text = plain_lines(read_text(path, what, limit, strict=not numeric))
    if text.count("\n") > _MAX_LINES:
        raise UserError(f"{path} has over {_MAX_LINES:,} lines, too many for {what}. Split it.")
    wanted = set(map(plain, expected))
    best, most = None, 0
    for delimiter in _DELIMITERS:
        try:
            for line, cells in islice(_records(text[: 1 << 20], delimiter), _MAX_TITLE_ROWS):
                if (count := len(wanted.intersection(map(plain, cells)))) > most:
                    best, most = Table(path, cells, text, delimiter, line), count
        except csv.Error:
            continue
    if best is None:
        names = ", ".join(islice(expected, 4))
        raise OtherTableError(f"{path} is not {what}: no row near its top has names like {names}.")
    if len(best.header) > _MAX_COLUMNS:
        raise UserError(f"{path} has over {_MAX_COLUMNS:,} columns. Remove those not needed.")
    return best


def write_rows(path: Path, rows: Iterable[Sequence[str]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def safe_cell(text: str) -> str:
    """Escape text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))  # StringIO takes 4 bytes a letter
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    for cells in reader:
        yield reader.line_num, [cell.strip() for cell in cells]
