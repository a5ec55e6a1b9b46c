"""The examples in the docs run, and their links lead somewhere."""

import doctest
import re

import pytest

from ryu_app.config import Config, Limits, load_config
from tests.running import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        other = page.parent / target if target else page
        assert other.exists()
        assert not anchor or anchor in anchors(other)


def test_the_python_example():
    assert doctest.testfile(str(ROOT / "docs/interface.md"), module_relative=False) == (0, 6)


def test_the_config_example_loads_and_every_key_is_described(tmp_path):
    text = (ROOT / "docs/configuration.md").read_text()
    (tmp_path / "example.yaml").write_text(re.search(r"```yaml\n(.*?)```", text, re.DOTALL)[1])
    assert load_config(tmp_path / "example.yaml").links[0].capacity == 100e6
    assert all(f"| `{key}` |" in text for key in Config.model_fields)
    limits = (ROOT / "docs/failures.md").read_text()
    assert all(f"| `{key}` | {value:,} |" in limits for key, value in Limits())
