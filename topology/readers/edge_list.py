"""A CSV edge list, as people and spreadsheets save one."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ryu_app.documents import MAX_VALUES, InputError
from topology.readers.attributes import fold, is_capacity
from topology.readers.draft import MAX_LINKS, Draft, composed, printable, some

_END_COLUMNS = (
    ("source", "target"),
    ("source", "destination"),
    ("origin", "destination"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("switch1", "switch2"),
    ("u", "v"),
)
_HEADER_WITHIN_ROWS = 20
_HEAD = 65_536  # characters, in which to look for the header
_MAX_COLUMNS = 256
# 1.234 and 1,234 are each a whole number in one country and a fraction in another.
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?!\d)\s*[a-zA-Z/]*")
_FRACTION = re.compile(r"-?(?:\d[\d.,]*)?([.,])(?:\d{1,2}|\d{4,}|(?<=\b0.)\d{3})\s*[a-zA-Z/]*")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_edge_list(text: str, draft: Draft) -> None:
    draft.directed = None
    delimiter, header, ends = _find_header(text, draft)
    columns = [fold(cell) for cell in header.cells]
    for index, name in enumerate(columns):
        if name and name in columns[:index]:
            raise InputError(f"{draft.at(header.line)}: the column {name!r:.60} is given twice")
    rows = []
    for row in _rows(text, delimiter, draft):
        if _is_comment(row):
            continue
        if row.line < header.line:
            _note_title(row, draft)
        elif row.line > header.line and [fold(cell) for cell in row.cells] != columns:
            _check_width(row, columns, delimiter, draft)
            rows.append(row)
            if len(rows) > MAX_LINKS:
                break  # enough for the draft to refuse
    if header.line and not any(map(is_capacity, columns)) and len(list(filter(None, columns))) > 2:
        others = (name for index, name in enumerate(columns) if name and index not in ends)
        draft.notes.append(f"No column is named capacity; the others are {some(others)}.")

    values = [(c, row.line) for row in rows for i, c in enumerate(row.cells) if i not in ends]
    decimal_mark = _decimal_mark(values, delimiter, draft)
    spellings: dict[str, str] = {}
    respelled: list[str] = []
    for line, cells in rows:
        nodes = []
        for index in ends:
            # A column of numbers with a gap in it is exported as 1.0, 2.0 and so on.
            given = re.sub(r"^(\d+)\.0$", r"\1", composed("".join(cells[index : index + 1])))
            if given and given.casefold() not in spellings:
                spellings[given.casefold()] = given
                draft.add_node(given, {}, draft.at(line))
            nodes.append(spellings.get(given.casefold(), ""))
            if nodes[-1] != given:
                respelled.append(nodes[-1])
        attributes = {
            name: _plain_number(cell, decimal_mark)
            for index, (name, cell) in enumerate(zip(columns, cells))
            if cell and index not in ends
        }
        draft.add_edge(nodes[0], nodes[1], attributes, draft.at(line))
    if respelled:
        draft.notes.append(f"Took names that differ only in case as one: {some(respelled)}.")


def _find_header(text: str, draft: Draft) -> tuple[str, _Row, tuple[int, int]]:
    """Return the delimiter, the header and the two columns that hold a link's ends."""
    heads = {
        delimiter: list(islice(_rows(text[:_HEAD], delimiter, draft, False), _HEADER_WITHIN_ROWS))
        for delimiter in ",;\t| "
    }
    for delimiter, rows in heads.items():
        for row in rows:
            names = [re.sub(r"_?(node|id|name)$|_", "", fold(cell)) for cell in row.cells]
            for source, target in _END_COLUMNS:
                # A space also parts the words of a title, such as "Links from A to B".
                if source in names and target in names and (delimiter != " " or names[0] == source):
                    return delimiter, row, (names.index(source), names.index(target))
    for delimiter, rows in heads.items():
        for row in rows if delimiter != " " else ():
            if any(is_capacity(fold(cell)) for cell in row.cells[2:]):
                draft.notes.append(f"Took {some(row.cells[:2])} as the columns of a link's ends.")
                return delimiter, row, (0, 1)
    for delimiter, rows in heads.items():
        if columns := _columns_without_header([r.cells for r in rows if not _is_comment(r)]):
            draft.notes.append(f"No header row; took the columns as {some(columns)}.")
            return delimiter, _Row(0, columns), (0, 1)
    raise InputError(
        f"{draft.at(heads[','][0].line if heads[','] else 1)}: no header row; an edge list needs "
        "one with the columns source and target, like 'source,target,capacity'"
    )


def _columns_without_header(rows: list[list[str]]) -> list[str] | None:
    """Name the columns, if the first row is plainly a link and not a header in other words."""
    if not rows or len({len(row) for row in rows}) > 1 or len(rows[0]) < 2:
        return None
    ends, values = rows[0][:2], rows[0][2:]
    seen_again = any(end in row[:2] for end in ends for row in rows[1:])
    if not (seen_again or "".join(ends).isdigit()) or not all(v[:1].isdigit() for v in values):
        return None
    columns = ["source", "target", *(f"column{n}" for n in range(3, len(rows[0]) + 1))]
    if values and values[0][-1].isalpha():  # a bare number could as well be a cost
        columns[2] = "capacity"
    return columns


def _rows(text: str, delimiter: str, draft: Draft, strict: bool = True) -> Iterator[_Row]:
    """The rows that have something in them, without their trailing empty cells."""
    if text.count("\n") + text.count(delimiter) > 2 * MAX_VALUES:
        raise InputError(f"{draft.file}: more than {2 * MAX_VALUES:,} cells")
    # Not csv's own strict mode, which refuses a space after a closing quotation mark.
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if strict and len(row) > _MAX_COLUMNS and any(row[_MAX_COLUMNS:]):
                raise InputError(f"{draft.at(line)}: more than {_MAX_COLUMNS} columns")
            if strict and any("\n" in cell for cell in row):
                _check_quotes(row, delimiter, draft.at(line))
            cells = [" ".join(cell.split()) for cell in row[:_MAX_COLUMNS]]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield _Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{draft.at(line)}: not valid CSV: {error}") from None


def _check_quotes(row: list[str], delimiter: str, where: str) -> None:
    """A cell may hold a line break, but not the rows that follow it."""
    if any(delimiter in cell.partition("\n")[2] for cell in row):
        raise InputError(f"{where}: a quotation mark is not closed on this line")


def _is_comment(row: _Row) -> bool:
    """A mark alone is not enough, because #1 could be a switch."""
    first = row.cells[0]
    return first.startswith("#") and (first[1:2] in ("", " ") or len(row.cells) == 1)


def _note_title(row: _Row, draft: Draft) -> None:
    title = printable(" ".join(row.cells))
    if not title.lower().startswith("sep="):
        draft.notes.append(f"Skipped line {row.line}, above the header: {title}")


def _check_width(row: _Row, columns: list[str], delimiter: str, draft: Draft) -> None:
    if len(row.cells) > len(columns):
        raise InputError(
            f"{draft.at(row.line)}: {len(row.cells)} cells, but the header has {len(columns)}; "
            f"put quotation marks around a value that has {delimiter!r} in it"
        )


def _decimal_mark(values: list[tuple[str, int]], delimiter: str, draft: Draft) -> str | None:
    """Learn from numbers such as 2,5 how to read one such as 1,250."""
    marks = {match[1] for cell, _ in values if (match := _FRACTION.fullmatch(cell[:40]))}
    if len(marks) == 1:
        return marks.pop()
    # With no such clue, parse_number refuses 1,250. Semicolons make 1.250 as doubtful.
    for cell, line in values if delimiter == ";" else ():
        if (match := _AMBIGUOUS.fullmatch(cell)) and match[1] == ".":
            raise InputError(
                f"{draft.at(line)}: {cell!r:.60} is ambiguous in a file with semicolons; "
                "leave out the point if it parts thousands, or else add a 0 after the digits"
            )
    return None


def _plain_number(cell: str, decimal_mark: str | None) -> str:
    match = _AMBIGUOUS.fullmatch(cell)
    if match is None or decimal_mark is None:
        return cell
    return cell.replace(match[1], "." if match[1] == decimal_mark else "")
