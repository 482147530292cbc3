"""The public interface is documented, and the manual's reference says what the docstrings say."""

import dataclasses
import inspect

import pytest

import refuel_dist as rd
from scripts.reference import parts_of, public_objects, reference
from tests.fleets import ROOT

PUBLIC = dict(public_objects())


def names_in(entries):
    return {name for names in entries for name in names.split(", ")}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_field_and_return_value_is_documented(name):
    value, sections = PUBLIC[name], parts_of(PUBLIC[name].__doc__)[1]
    if dataclasses.is_dataclass(value):
        assert names_in(sections["Attributes"]) >= {
            each.name for each in dataclasses.fields(value) if each.name[0] != "_"
        }
    elif inspect.isroutine(value) or "__init__" in vars(value):
        signature = inspect.signature(value)
        assert names_in(sections.get("Parameters", ())) == signature.parameters.keys() - {"self"}
        assert ("Returns" in sections) == (inspect.isroutine(value) and signature.return_annotation != "None")
    assert "Raises" in sections or not inspect.isfunction(value) or "." in name


def test_the_reference_is_up_to_date():
    assert (ROOT / "docs/library.md").read_text() == reference(), "run scripts/reference.py"


def test_an_unknown_keyword_is_refused_as_by_any_function():
    with pytest.raises(TypeError, match=r"solve\(\) got an unexpected keyword argument 'timelimit'"):
        rd.solve(rd.generate("heavy", 3), timelimit=1)
