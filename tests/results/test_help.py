"""What help() shows of the public functions: their arguments, what they return, and an example that runs."""

import doctest
import inspect
import re

import pytest

import stocktss as st
from stocktss.errors import held_warnings
from tests.release import surface

CALLABLES = surface.callables()
PUBLIC = {*st.__all__, *st.io.__all__}
FUNCTIONS = {name: x for name, x in CALLABLES.items() if name in PUBLIC}


def each(callables):
    cases = [pytest.param(x, id=f"{x.__module__.split('.')[1]}-{name}") for name, x in callables.items()]
    return pytest.mark.parametrize("function", cases)


@each(FUNCTIONS)
def test_arguments_and_answer_are_described(function):
    text = (
        inspect.getdoc(function)
        + "\n"
        + (inspect.getdoc(function.__init__) if inspect.isclass(function) else "")
    )
    entries = " ".join(re.findall(r"^    ([\w, *]+): ", text.partition("\nArgs:\n")[2], re.MULTILINE))
    assert [x for x in inspect.signature(function).parameters if x not in re.findall(r"\w+", entries)] == []
    assert inspect.isclass(function) or "\nReturns:\n" in text


@each(FUNCTIONS)
def test_the_example_runs(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(function), {}, function.__name__, None, 0)
    assert any(function.__name__ in line.source for line in example.examples)
    said = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    with held_warnings():
        assert not runner.run(example, out=said.append).failed, "".join(said)


@each({name: x for name, x in CALLABLES.items() if name.partition(".")[0] in PUBLIC})
def test_it_has_a_docstring_and_its_signature_names_our_aliases(function):
    assert inspect.getdoc(function)
    assert not re.search(
        r"numpy\.|pandas\.|collections\.abc|stocktss\.\w+\.", str(inspect.signature(function))
    )
