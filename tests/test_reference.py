"""The reference pages that are written from the code say all of it, and what it says today."""

import inspect
import re

import pytest

from docs.generate import pages, python

PAGES = pages()


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_a_page_is_up_to_date(path):
    assert path.read_text(encoding="utf-8") == PAGES[path], "run: make reference"


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_key_and_flag_has_a_meaning(path):
    assert re.findall(r"^\| (\S+).*\|  \|$", PAGES[path], re.MULTILINE) == []


@pytest.mark.parametrize(("name", "thing"), python.public().items())
def test_a_docstring_names_exactly_its_arguments(name, thing):
    members = python.members(thing) if inspect.isclass(thing) else {}
    assert [member for member, one in members.items() if not inspect.getdoc(one)] == []
    for one in (thing, *members.values()):
        if (section := python.sections(one).get("Args")) or (one is thing and inspect.isfunction(one)):
            described = {word for names, _ in python.entries(section or "") for word in names.split(", ")}
            assert described == set(inspect.signature(one).parameters) - {"self"}
