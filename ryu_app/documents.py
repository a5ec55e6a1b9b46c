"""Reading users' text files, and YAML and JSON documents, within fixed limits.

Scalars are left as text, because YAML's own guesses are wrong here: it reads the datapath id
0000000000000010 as octal and 00:00:00:00:00:00:00:10 as base 60. The schema says what each is.
"""

from __future__ import annotations

import codecs
import json
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Union

import yaml

MAX_DEPTH = 32
MAX_VALUES = 500_000
MAX_CHARACTERS = 20_000_000
MAX_VALUE_LENGTH = 65_536
# Lines are kept down to ``links[0].between``. A deeper value is reported on its parent's line.
_LOCATED_DEPTH = 3
_SURROGATE_PAIR = re.compile(r"(?<!\\)\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")

Location = tuple[Union[str, int], ...]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Signs that a file is not Windows-1252: a byte that it lacks, a run of non-ASCII as in Cyrillic
# or Japanese, or some UTF-8, which means that the rest is damage.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]")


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
    """Read a file in UTF-8, UTF-16, UTF-32 or, failing those and with a warning, Windows-1252."""
    text, guessed = decode(read_bytes(path, max_bytes), str(path))
    if guessed:
        logging.getLogger(__name__).warning("%s is not UTF-8; read it as Windows-1252", path)
    return text


def decode(data: bytes, name: str, declared: str | None = None) -> tuple[str, bool]:
    """Return the text, and whether its code page was a guess. A mark outranks a declaration."""
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name}: an archive or a workbook; unpack it, or save it as text")
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    if not encodings and declared and not declared.lower().startswith("utf"):
        encodings = [declared]
    try:
        text, guessed = data.decode(encodings[0] if encodings else "utf-8"), False
    except LookupError:
        raise InputError(f"{name}, line 1: unknown encoding {declared!r}") from None
    except UnicodeError as error:
        if encodings or _NOT_WESTERN.search(data):
            raise _not_text(name, data.count(b"\n", 0, getattr(error, "start", 0)) + 1) from None
        text, guessed = data.decode("cp1252"), True
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise _not_text(name, text.count("\n", 0, text.index("\0")) + 1)
    return text.lstrip("\ufeff").removesuffix("\x1a"), guessed  # a doubled mark; DOS's end of file


def _not_text(name: str, line: int) -> InputError:
    return InputError(f"{name}, line {line}: not text in a known encoding; save the file as UTF-8")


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
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    if text.lstrip().startswith(("{", "[")):
        # The two things that JSON allows and YAML does not.
        text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text)
        text = text.replace("\t", " ")
    try:
        events = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        return _Builder(name, events).build()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = error.problem
        if "\t" in "".join(text.split("\n", line)[line - 1 : line]):
            cause = "it has a tab; indent with spaces"
        elif error.context_mark and error.context_mark.line + 1 < line:
            cause = f"{cause}, {error.context} from line {error.context_mark.line + 1}"
        raise InputError(f"{name}, line {line}: not valid YAML or JSON: {cause}") from None
    except yaml.reader.ReaderError as error:
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, found.start() if found else 0) + 1
        raise InputError(f"{name}, line {line}: not readable as text: {error.reason}") from None


class _Anchor(NamedTuple):
    value: Any
    values: int
    characters: int
    height: int


class _Builder:
    """Builds a document from YAML's events. An alias counts as a full copy of its anchor."""

    def __init__(self, name: str, events: Iterator[Any]) -> None:
        self._document = Document(name)
        self._events = events
        self._anchors: dict[str, _Anchor] = {}
        self._values = 0
        self._characters = 0

    def build(self) -> Document:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value, _ = self._value(event, (), 0)
                if self._document.value is None:
                    self._document.value = value
                elif value is not None:
                    raise self._error(event, "a second document; a file holds one")
        return self._document

    def _value(self, event: Any, location: Location, depth: int) -> tuple[Any, int]:
        """Return the value that starts with this event, and how many levels lie within it."""
        values, characters = self._values, self._characters
        value: Any
        height = 0
        if isinstance(event, yaml.AliasEvent):
            anchor = self._anchors.get(event.anchor or "")
            if anchor is None:
                raise self._error(event, f"the alias *{event.anchor:.60} has no anchor before it")
            self._count(event, anchor.values, anchor.characters, depth + anchor.height)
            return anchor.value, anchor.height
        if isinstance(event, yaml.ScalarEvent):
            if len(event.value) > MAX_VALUE_LENGTH:
                raise self._error(event, f"a value of more than {MAX_VALUE_LENGTH:,} characters")
            self._count(event, 1, len(event.value), depth)
            empty = not event.style and event.value.lower() in ("", "~", "null")
            value = None if empty else event.value
        else:
            self._count(event, 1, 0, depth)
            value, height = self._collection(event, location, depth)
        if event.anchor:
            self._anchors[event.anchor] = _Anchor(
                value, self._values - values, self._characters - characters, height
            )
        return value, height

    def _collection(self, start: Any, location: Location, depth: int) -> tuple[Any, int]:
        is_list = isinstance(start, yaml.SequenceStartEvent)
        members: dict[Any, Any] = {}
        height = 0
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            key = len(members) if is_list else self._key(event, members)
            inner = location
            if depth < _LOCATED_DEPTH:
                inner = (*location, key)
                self._document.lines[inner] = event.start_mark.line + 1
            members[key], below = self._value(
                event if is_list else next(self._events), inner, depth + 1
            )
            height = max(height, below + 1)
        if is_list:
            return list(members.values()), height
        merged = members.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self._error(start, "'<<' merges keys with values only")
            for key, value in defaults.items():
                members.setdefault(key, value)
        return members, height

    def _key(self, event: Any, siblings: dict[Any, Any]) -> str:
        if not isinstance(event, yaml.ScalarEvent):
            raise self._error(event, "a key must be plain text")
        self._characters += len(event.value)
        key: str = event.value.strip().lower()
        if key in siblings:
            raise self._error(event, f"the key {key!r:.60} is given twice")
        return key

    def _count(self, event: Any, values: int, characters: int, depth: int) -> None:
        self._values += values
        self._characters += characters
        if depth > MAX_DEPTH:
            raise self._error(event, f"nested more than {MAX_DEPTH} deep")
        if self._values > MAX_VALUES:
            raise self._error(event, f"expands to more than {MAX_VALUES:,} values")
        if self._characters > MAX_CHARACTERS:
            raise self._error(event, f"expands to more than {MAX_CHARACTERS:,} characters")

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._document.name}, line {event.start_mark.line + 1}: {cause}")
