"""Every public function describes each argument and its result, with an example that runs."""

import doctest
import inspect
import re

import pytest

import spatialincome as si

PUBLIC = {name: getattr(si, name) for name in si.__all__}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
METHODS = {
    method.__qualname__: method
    for owner in PUBLIC.values()
    if inspect.isclass(owner)
    for name, method in inspect.getmembers(owner, inspect.isroutine)
    if name[0] != "_" and str(getattr(method, "__module__", "")).startswith("spatialincome")
}


def section(function, title):
    found = re.search(
        rf"^{title}\n-+\n(.*?)(?=\n\n\w+\n-+\n|\Z)", inspect.getdoc(function), flags=re.M | re.S
    )
    return found[1] if found else ""


def test_each_argument_and_result_is_described():
    for name, function in (FUNCTIONS | METHODS).items():
        signature = inspect.signature(function)
        headings = [line for line in section(function, "Parameters").splitlines() if line[:1] != " "]
        described = sorted(word.strip("* ") for line in headings for word in line.split(","))
        assert described == sorted(set(signature.parameters) - {"self"}), name
        is_plain = signature.return_annotation is None or name.startswith("Printable.")
        assert is_plain or section(function, "Returns"), name


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(section(FUNCTIONS[name], "Examples"), {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
