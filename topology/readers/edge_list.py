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
from topology.readers.draft import Draft, printable, some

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
        if row.line < header.line:
            _note_title(row, draft)
        elif row.line > header.line and [fold(cell) for cell in row.cells] != columns:
            _check_width(row, columns, delimiter, draft)
            rows.append(row)
    if not any(map(is_capacity, columns)) and len(list(filter(None, columns))) > 2:
        others = (name for index, name in enumerate(columns) if name and index not in ends)
        draft.notes.append(f"No column is named capacity; the others are {some(others)}.")

    values = [(c, row.line) for row in rows for i, c in enumerate(row.cells) if i not in ends]
    decimal_mark = _decimal_mark(values, delimiter, draft)
    spellings: dict[str, str] = {}
    respelled: list[str] = []
    for line, cells in rows:
        nodes = [cells[index] if index < len(cells) else "" for index in ends]
        for end, node in enumerate(nodes):
            if node and node.casefold() not in spellings:
                spellings[node.casefold()] = node
                draft.add_node(node, {}, draft.at(line))
            nodes[end] = spellings.get(node.casefold(), "")
            if nodes[end] != node:
                respelled.append(nodes[end])
        attributes = {
            name: _plain_number(cell, decimal_mark)
            for index, (name, cell) in enumerate(zip(columns, cells))
            if cell and index not in ends
        }
        draft.add_edge(nodes[0], nodes[1], attributes, draft.at(line))
    if respelled:
        draft.notes.append(f"Took names that differ only in case as one: {some(respelled)}.")


def _find_header(text: str, draft: Draft) -> tuple[str, _Row, tuple[int, int]]:
    """The delimiter is the one under which an early row names both ends of a link."""
    for delimiter in ",;\t| ":
        for row in islice(_rows(text, delimiter, draft, strict=False), _HEADER_WITHIN_ROWS):
            names = [re.sub(r"_?(node|id|name)$|_", "", fold(cell)) for cell in row.cells]
            for source, target in _END_COLUMNS:
                # A space also parts the words of a title, such as "Links from A to B".
                if source in names and target in names and (delimiter != " " or names[0] == source):
                    return delimiter, row, (names.index(source), names.index(target))
    first = next(_rows(text, ",", draft, strict=False), _Row(1, []))
    raise InputError(
        f"{draft.at(first.line)}: no header row; an edge list needs one with the columns "
        "source and target, like 'source,target,capacity'"
    )


def _rows(text: str, delimiter: str, draft: Draft, strict: bool = True) -> Iterator[_Row]:
    """The rows that have something in them, without their trailing empty cells."""
    if text.count("\n") + text.count(delimiter) * strict > 2 * MAX_VALUES:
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


def _note_title(row: _Row, draft: Draft) -> None:
    title = printable(" ".join(row.cells))
    if not title.lower().startswith(("sep=", "#")):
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
