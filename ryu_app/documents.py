"""Reading users' text files, and YAML and JSON documents, within fixed limits.

Scalars are left as text, because YAML's own guesses are wrong here: it reads the datapath id
0000000000000010 as octal and 00:00:00:00:00:00:00:10 as base 60. The schema says what each is.
"""

from __future__ import annotations

import codecs
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Union

import yaml

MAX_DEPTH = 32
MAX_VALUES = 1_000_000

Location = tuple[Union[str, int], ...]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class InputError(Exception):
    """A user's file cannot be used. The message names the file and the cause."""


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB")
    return data


def read_text(path: Path, max_bytes: int) -> str:
    """Read a file in UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    data = read_bytes(path, max_bytes)
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    problem = ""
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            problem = f"{path}, line {line}: not readable as text; save the file as UTF-8"
    raise InputError(problem)


@dataclass
class Document:
    """Nested dicts, lists, strings and None, and the lines on which they were found."""

    name: str
    value: Any = None
    lines: dict[Location, int] = field(default_factory=dict)

    def where(self, location: Location) -> str:
        """Name the file and, if known, the line of the value at this location."""
        for length in range(len(location), 0, -1):
            if location[:length] in self.lines:
                return f"{self.name}, line {self.lines[location[:length]]}"
        return self.name


def parse_document(text: str, name: str) -> Document:
    """Parse YAML or JSON. Keys are folded to lower case."""
    if "\t" in text and _is_json(text):
        text = text.replace("\t", " ")  # YAML forbids the tabs that JSON may be indented with
    builder = _Builder(name, yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)))
    try:
        return builder.build()
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{name}{line}: not valid YAML or JSON: {error.problem}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{name}: not a text file: {str(error).splitlines()[0]}") from None


def _is_json(text: str) -> bool:
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


class _Builder:
    """Builds a document from YAML's events, and counts an alias at the size of its anchor."""

    def __init__(self, name: str, events: Iterator[Any]) -> None:
        self._document = Document(name)
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def build(self) -> Document:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                if self._document.value is not None:
                    raise self._error(event, "a second document; a file holds one")
                self._document.value = self._value(event, ())
        return self._document

    def _value(self, event: Any, location: Location) -> Any:
        if len(location) > MAX_DEPTH:
            raise self._error(event, f"nested more than {MAX_DEPTH} deep")
        self._document.lines.setdefault(location, event.start_mark.line + 1)
        before = self._values
        self._values += 1
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"the alias *{event.anchor} has no anchor before it")
            value, size = self._anchors[event.anchor]
            self._values += size
        elif isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value.lower() in ("", "~", "null")
            value = None if empty else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*location, n)) for n, item in enumerate(self._members())]
        else:
            value = self._mapping(location)
        if self._values > MAX_VALUES:
            raise self._error(event, f"expands to more than {MAX_VALUES:,} values")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _mapping(self, location: Location) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._members():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be plain text")
            key = event.value.strip().lower()
            if key in mapping:
                raise self._error(event, f"the key {key!r} is given twice")
            self._document.lines[(*location, key)] = event.start_mark.line + 1
            mapping[key] = self._value(next(self._events), (*location, key))
        if isinstance(mapping.get("<<"), dict):
            return {**mapping.pop("<<"), **mapping}
        return mapping

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._document.name}, line {event.start_mark.line + 1}: {cause}")
