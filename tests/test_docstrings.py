"""Every public name is documented, `help()` can be read, and the examples in docstrings run."""

import doctest
import inspect
import re
import warnings
from functools import cached_property

import matplotlib.pyplot as plt
import pytest
from releases import surface
from releases.record import empty_folder

PUBLIC = {name: value for name, value in surface.public().items() if callable(value)}
# These have an example.
MAIN = """ArrivalPolicy Curve Dispatcher Instance SlotPolicy Utility adversary from_arrays generate
import_table offline run sweep table verify""".split()  # noqa: SIM905


def members(kind, test):
    return {
        name: member
        for name, member in inspect.getmembers(kind, test)
        if not name.startswith("_")
        and any(name in vars(base) for base in kind.__mro__ if "socwelfare" in base.__module__)
    }


def callables():
    for name, value in PUBLIC.items():
        yield name, value
        if inspect.isclass(value):
            for method, function in members(value, inspect.isroutine).items():
                if callable(function):
                    yield f"{name}.{method}", function


def section(value, title):
    """The entries of a section such as Args, by name. Returns has only text, under ""."""
    match = re.search(rf"^{title}:\n((?:(?:    .*)?(?:\n|$))+)", inspect.getdoc(value) or "", re.M)
    if not match:
        return None
    pieces = re.split(r"^    \*{0,2}(\w+): ", match[1], flags=re.M)
    return {"": pieces[0]} | dict(zip(pieces[1::2], pieces[2::2], strict=True))


def takes_arguments(name, value):
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    return not is_error and name not in surface.HANDED_OUT


CALLABLES = dict(callables())
each_callable = pytest.mark.parametrize("name", CALLABLES)


@each_callable
def test_arguments_results_and_errors_are_described(name):
    value = CALLABLES[name]
    assert inspect.getdoc(value)
    if not takes_arguments(name, value):
        return
    signature, described = inspect.signature(value), section(value, "Args") or {}
    assert [key for key in described if key] == [
        key for key in signature.parameters if key != "self"
    ]
    for key, parameter in signature.parameters.items():
        # The signature shows any other default, but not what None stands for.
        assert parameter.default is not None or "default" in described[key].lower(), key
    if not inspect.isclass(value):
        assert signature.return_annotation in (None, "None") or section(value, "Returns")
        refuses = re.search(r"\braise [A-Z]|\bchecks\.|\brequire_", inspect.getsource(value))
        assert not refuses or section(value, "Raises")


@each_callable
def test_help_shows_readable_types(name):
    if takes_arguments(name, CALLABLES[name]):
        shown = str(inspect.signature(CALLABLES[name]))
        assert not re.search(r"socwelfare\.|collections\.abc|numpy\.|matplotlib\.|pandas\.", shown)


@pytest.fixture(scope="module")
def objects():
    with empty_folder(), warnings.catch_warnings(action="ignore"):
        return surface.live_objects()


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if inspect.isclass(value)])
def test_attributes_are_described(name, objects):
    kind = PUBLIC[name]
    properties = members(kind, lambda member: isinstance(member, property | cached_property))
    described = {key for key, member in properties.items() if inspect.getdoc(member)}
    for base in kind.__mro__:
        described.update(section(base, "Attributes") or (), section(base, "Args") or ())
    held = {*getattr(objects.get(name), "__dict__", ()), *getattr(kind, "__dataclass_fields__", ())}
    assert {key for key in held | set(properties) if not key.startswith("_")} <= described


@pytest.mark.parametrize(
    "name",
    [name for name, value in CALLABLES.items() if name in MAIN or ">>>" in (value.__doc__ or "")],
)
def test_the_example_runs(name):
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(CALLABLES[name]), {}, name, None, 0
    )
    with empty_folder():
        failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    plt.close("all")
    assert tried and not failed
