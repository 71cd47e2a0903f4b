"""The public names, their signatures and the flags are those of public.txt, and have examples.

A released line of that file never changes or goes. Add the lines of a new name or argument.
"""

import doctest
import importlib
import importlib.util
import inspect
import re
from pathlib import Path

import pytest

PINNED = Path(__file__).with_name("public.txt")
NEEDS = {"recsketch.plot": "matplotlib", "recsketch.dask": "dask", "recsketch.spark": "pyspark"}
MODULES = ["recsketch", "recsketch.recursion", "recsketch.paper", *NEEDS]
COMMANDS = ["scan", "profile", "show", "merge", "diff", "join"]


def public_things(name):
    if name in NEEDS:
        pytest.importorskip(NEEDS[name])
    module = importlib.import_module(name)
    return {f"{name}.{thing}": getattr(module, thing) for thing in module.__all__}


def members(thing):
    """Without what a class inherits from Python's own, which changes with Python's version."""
    ours = [kind for kind in getattr(thing, "__mro__", ()) if "recsketch" in kind.__module__]
    names = {name for kind in ours for name in (*vars(kind), *inspect.get_annotations(kind))}
    return {name: getattr(thing, name, None) for name in names if not name.startswith("_")}


def parameters(label, thing):
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return
    for place, parameter in enumerate(found):
        plain = isinstance(parameter.default, int | float | str | tuple | None)
        default = "" if parameter.default is parameter.empty else "=..."
        default = f"={parameter.default!r}" if plain else default
        if parameter.name != "self":
            where = "*" if parameter.kind is parameter.KEYWORD_ONLY else place
            yield f"{label}({where}: {parameter.name}{default})"


def surface(module):
    for label, thing in public_things(module).items():
        for name, part in [
            (label, thing),
            *((f"{label}.{n}", m) for n, m in members(thing).items()),
        ]:
            yield name
            yield from parameters(name, part)


def pinned(section):
    sections = dict(re.findall(r"^\[(.*)\]\n((?:.+\n)*)", PINNED.read_text("utf-8"), re.MULTILINE))
    return set(sections.get(section, "").splitlines())


@pytest.mark.parametrize("module", MODULES)
def test_names_and_signatures(module):
    assert set(surface(module)) == pinned(module)


@pytest.mark.parametrize("command", COMMANDS)
def test_flags(command, shell):
    flags = re.findall(r"^  (--?[a-z-]+)", shell.run(command, "--help").out, re.MULTILINE)
    assert set(flags) == pinned(command)


def with_members(module):
    for label, thing in public_things(module).items():
        yield label, thing
        yield from ((f"{label}.{n}", m) for n, m in members(thing).items() if callable(m))


@pytest.mark.parametrize("module", MODULES)
def test_docstrings_name_their_parameters_and_have_an_example(module):
    faults = []
    for label, thing in public_things(module).items():
        text = inspect.getdoc(thing) or ""
        if not re.search("Examples\n-+\n.*>>>", text, re.DOTALL):
            faults.append(f"{label} has no example")
        if (
            inspect.isfunction(thing)
            and list(parameters(label, thing))
            and "Parameters" not in text
        ):
            faults.append(f"{label} has no parameters")
    assert faults == []


# Spark's example needs a session, so tests/test_spark.py runs it.
@pytest.mark.parametrize("module", [name for name in MODULES if name != "recsketch.spark"])
def test_the_examples_in_docstrings_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    names = {label.rpartition(".")[2]: thing for label, thing in public_things(module).items()}
    for label, thing in with_members(module):
        home = vars(inspect.getmodule(thing) or inspect)
        text = inspect.getdoc(thing) or ""
        runner.run(doctest.DocTestParser().get_doctest(text, home | names, label, None, 0))
    assert runner.tries > 0
    assert runner.failures == 0
