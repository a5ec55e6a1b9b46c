"""XML within fixed limits, with the line of each element. Entities cannot be declared."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from ryu_app.documents import MAX_DEPTH, MAX_VALUES, InputError

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")


@dataclass
class Element:
    """Tags and attribute names are in lower case, and tags have no namespace prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list[Element] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def within(self, tag: str, nested: bool = False) -> Iterator[Element]:
        """The elements with this tag at any depth below; if ``nested``, inside each other too."""
        stack = self.children[::-1]
        while stack:
            element = stack.pop()
            if element.tag == tag:
                yield element
            if nested or element.tag != tag:
                stack += reversed(element.children)

    def text_of(self, tag: str) -> str | None:
        return next((element.text for element in self.within(tag)), None)


def declared_encoding(data: bytes) -> str | None:
    match = _DECLARED_ENCODING.match(data)
    return match[1].decode() if match else None


def parse_xml(text: str, file: str) -> Element:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    body = text.lstrip()  # XML forbids even a blank line before its declaration
    skipped_lines = text.count("\n", 0, len(text) - len(body))
    stack = [Element("", {}, 0)]
    values = 0

    def refuse(cause: str) -> InputError:
        return InputError(f"{file}, line {parser.CurrentLineNumber + skipped_lines}: {cause}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal values
        values += 1
        if len(stack) > MAX_DEPTH:
            raise refuse(f"nested more than {MAX_DEPTH} deep")
        if values > MAX_VALUES:
            raise refuse(f"more than {MAX_VALUES:,} elements")
        element = Element(
            tag.rpartition(":")[2].lower(),
            {name.lower(): value for name, value in attributes.items()},
            parser.CurrentLineNumber + skipped_lines,
        )
        stack[-1].children.append(element)
        stack.append(element)

    def doctype(name: str, system: str | None, public: str | None, has_subset: int) -> None:
        # Entities, and attribute defaults too, let a small file expand without bound.
        if has_subset:
            raise refuse("a DOCTYPE that declares entities or defaults is refused; remove it")

    def skipped(name: str, is_parameter: int) -> None:
        raise refuse(f"the entity &{name:.60}; is not defined")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].pieces.append(data)
    parser.StartDoctypeDeclHandler = doctype
    parser.SkippedEntityHandler = skipped
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise refuse(f"not valid XML: {expat.ErrorString(error.code)}") from None
    return stack[0].children[0]
