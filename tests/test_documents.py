import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ryu_app import documents
from ryu_app.documents import InputError, decode, parse_document, read_text


def parse(text):
    return parse_document(text, "f").value


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_gives_the_same_text(encoding):
    text, guessed = decode("a: Zürich\r\nb: 1\r".encode(encoding), "f")
    assert (text, guessed) == ("a: Zürich\nb: 1\n", encoding == "cp1252")


def test_a_guessed_code_page_is_warned_of(tmp_path, caplog):
    (tmp_path / "f").write_bytes("Genève".encode("cp1252"))
    assert read_text(tmp_path / "f", 100) == "Genève"
    assert "Windows-1252" in caplog.text


@pytest.mark.parametrize(
    "line",
    ["Москва".encode("cp1251"), "東京".encode("cp932"), "Genève".encode() + b" \xe9", b"b\0"],
    ids=["cyrillic", "japanese", "damaged-utf-8", "binary"],
)
def test_text_that_would_be_garbled_is_refused_by_line(line):
    with pytest.raises(InputError, match=r"f, line 2: .* save the file as UTF-8"):
        decode(b"first\n" + line, "f")


def test_a_workbook_is_called_one():
    with pytest.raises(InputError, match="workbook"):
        decode(b"PK\x03\x04\x14\0", "f")


def test_a_missing_or_oversized_file(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_text(tmp_path / "f", 100)
    (tmp_path / "f").write_bytes(b" " * (2**20 + 1))
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_text(tmp_path / "f", 2**20)


def test_scalars_stay_text_and_keys_fold():
    parsed = parse("A: 010\nb: [no, 1:30, ~, 'null']\nc:\N{NO-BREAK SPACE}x\n---\n")
    assert parsed == {"a": "010", "b": ["no", "1:30", None, "null"], "c": "x"}


def test_json_with_tabs_and_escaped_emoji():
    value = {"name": ["\N{ROCKET}"]}
    assert parse(json.dumps(value, indent="\t")) == value


def test_anchors_and_merges():
    parsed = parse("a: &a {x: 1, y: 1}\nb: &b {z: 1}\nc: {<<: [*a, *b], y: 2}")
    assert parsed["c"] == {"x": "1", "y": "2", "z": "1"}


def test_a_value_is_located_on_its_line():
    document = parse_document("links:\n  - a: 1\n  - a: 2\n    b: [3]\n", "f")
    assert document.where(("links", 1, "b", 0)) == "f, line 4"
    assert document.where(("links", 1, "absent")) == "f, line 3"


def chain(levels, template):
    lines = [f"k{n}: &k{n} " + template.replace("@", f"*k{n - 1}") for n in range(1, levels)]
    return "\n".join(["k0: &k0 x", *lines])


REFUSED = {
    "line 2: the key 'a' is given twice": "a: 1\nA: 2",
    "line 3: a second document": "a: 1\n---\nb: 2",
    "line 2: .*indent with spaces": "a:\n\tb: 1",
    "line 3: not valid YAML.* from line 1": "a: [1,\n  2\nb: 3",
    "line 2: not readable as text": "a: 1\nb: \x07",
    "has no anchor": "a: &a [*a]",
    "a key must be plain text": "[a]: 1",
    "merges keys with values only": "<<: 1",
    "nested more than 32": "[" * 40 + "]" * 40,
    "nest": "[" * 100_000,
    "line 9: nested more than 32": chain(20, "[[[[@]]]]"),
    "more than 500,000 values": chain(12, "[@, @, @, @, @, @, @, @, @]"),
    "more than 20,000,000 characters": f"a: &a {'x' * 60_000}\nb: [{'*a, ' * 400}]",
    "a value of more than 65,536": "a: " + "1" * 70_000,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_their_cause(cause):
    with pytest.raises(InputError, match=cause):
        parse(REFUSED[cause])


def test_empty_lists_count_as_values(monkeypatch):
    monkeypatch.setattr(documents, "MAX_VALUES", 100)
    with pytest.raises(InputError, match="more than 100 values"):
        parse("[" + "[[]], " * 60 + "]")


@given(st.text("ab:-,[]{}&*!<?|>'\"\\ \t\n#%", max_size=30))
def test_any_text_is_parsed_or_refused_by_line(text):
    try:
        assert isinstance(parse(text), (dict, list, str, type(None)))
    except InputError as error:
        assert str(error).startswith("f, line ")
