"""Every public name is documented whole, its example runs, and the reference is up to date."""

import dataclasses
import doctest
import inspect

import pytest

import gpthoa_torch
from scripts.api_reference import GROUPS, items_of, named, page, parameters_of, sections_of
from tests.helpers import ROOT

NAMES = [name for names in GROUPS.values() for name in names]
MADE_BY_THE_PACKAGE = (
    "Minimum",
    "Deployment",
    "Purchase",
    "Results",
    "Population",
    "Search",
    "Algorithm",
    "Layouts",
)


def test_the_reference_has_every_public_name_and_is_up_to_date():
    assert {name for name in NAMES if "." not in name} == set(gpthoa_torch.__all__)
    assert (ROOT / "docs/api.md").read_text("utf-8") == page(), "run scripts/api_reference.py"


@pytest.mark.parametrize("name", NAMES)
def test_a_docstring_has_each_argument_and_the_result(name):
    thing = named(name)
    sections = sections_of(thing)
    assert sections[""]
    assert "Example" in sections or "." in name
    if name in MADE_BY_THE_PACKAGE[:4]:
        public = [each.name for each in dataclasses.fields(thing) if each.name[0] != "_"]
        assert [*items_of(sections["Attributes"])] == public
    elif callable(thing) and name not in (*MADE_BY_THE_PACKAGE, "InputError"):
        assert [*items_of(sections.get("Args", ""))] == [each.name for each in parameters_of(thing)]
        returns = inspect.isroutine(thing) and thing.__annotations__["return"] is not None
        assert ("Returns" in sections) == returns


@pytest.mark.parametrize("name", [name for name in NAMES if "Example" in sections_of(named(name))])
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = {each: named(each) for each in gpthoa_torch.__all__} | {"__name__": "__main__"}
    text = sections_of(named(name))["Example"]
    result = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, public, name, None, 0)
    )
    assert result.attempted
    assert not result.failed
