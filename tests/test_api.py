"""Whatever was public stays so: additions pass, and a removal or a change fails."""

import ast
import builtins
import inspect
import json
import re
from operator import attrgetter
from pathlib import Path

import gymnasium
import pytest

import prlnumba
import prlnumba.rl
from tests.surface import SNAPSHOT, commands, surface

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
CALLS = re.findall(r"^\| `([\w.]+)(\(.*?\))` \|", PAGE, re.MULTILINE)
ENVIRONMENTS = re.findall(r"^\| `(prlnumba/.*?)` \| `(\(.*\))` \|", PAGE, re.MULTILINE)
RESULTS, ERRORS = (
    re.findall(r"^\| `(.*?)` \| (.*?) \|", PAGE.split(f"## {title}")[1].split("\n## ")[0], re.M)
    for title in ("Results", "Errors")
)


def assert_accepts(function, arguments):
    """Every call that the stated arguments allow is still allowed, with the same defaults."""
    stated = inspect.signature(eval(f"lambda {arguments[1:-1]}: None")).parameters
    actual = inspect.signature(function).parameters
    for place, (name, promised) in enumerate(stated.items()):
        assert name in actual
        if promised.kind != promised.KEYWORD_ONLY:
            assert (list(actual)[place], actual[name].kind) == (name, promised.kind)
        assert promised.default in (promised.empty, actual[name].default), name
    assert all(
        actual[name].default is not inspect.Parameter.empty for name in actual - stated.keys()
    )


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a, *, c=1: None,
        lambda a, *, b, c=1: None,
        lambda a, b, *, c=2: None,
        lambda a, b, *, d=1: None,
        lambda a, b, *, c=1, d: None,
    ],
)
def test_a_break_is_caught_and_an_addition_is_not(changed):
    assert_accepts(lambda a, b=0, *, d=0, c=1: None, "(a, b, *, c=1)")
    with pytest.raises(AssertionError):
        assert_accepts(changed, "(a, b, *, c=1)")


def test_the_page_names_everything_that_is_exported():
    named = {name for name, _ in [*CALLS, *ERRORS]} - {"QuadricSystem.from_factors"}
    assert named == {*prlnumba.__all__, *(f"rl.{name}" for name in prlnumba.rl.__all__)}
    registered = {name for name in gymnasium.registry if name.startswith("prlnumba/")}
    assert {name for name, _ in ENVIRONMENTS} == registered


def test_type_checkers_see_the_same_names():
    tree = ast.parse(inspect.getsource(prlnumba))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    assert {alias.name: node.module for node in imports for alias in node.names} == {
        name: f"prlnumba.{home}" for name, home in prlnumba._HOMES.items()
    }


@pytest.mark.parametrize(("name", "arguments"), CALLS, ids=[name for name, _ in CALLS])
def test_calls(name, arguments):
    assert_accepts(attrgetter(name)(prlnumba), arguments)


@pytest.mark.parametrize(("name", "arguments"), ENVIRONMENTS, ids=["ellipsoids", "network"])
def test_environments(name, arguments):
    assert_accepts(type(gymnasium.make(name).unwrapped), arguments)


def result_of(name):
    if name.startswith("prlnumba/"):
        env = gymnasium.make(name, reward="exact")
        env.reset(seed=0)
        return env.unwrapped
    A = prlnumba.sample_factors(3)
    system = prlnumba.QuadricSystem.from_factors(A)
    arguments = {"solve": [system], "certify": [system, [[1, 1, 1]]], "QuadricSystem": [system.Q]}
    arguments |= dict.fromkeys(("load_network", "operating_points", "ellipsoid_form"), ("paper3",))
    short = {"paper_reward": {"n_points": 100}, "ascend": {"steps": 1}, "maximize": {"steps": 1}}
    return getattr(prlnumba, name)(*arguments.get(name, [A]), **short.get(name, {}))


@pytest.mark.parametrize(("name", "fields"), RESULTS, ids=[name for name, _ in RESULTS])
def test_results(name, fields):
    result = result_of(name)
    for field, arguments in re.findall(r"`(\w+)(\(.*?\))?`", fields):
        value = getattr(result, field)
        assert callable(value) == bool(arguments), field
        if arguments:
            assert_accepts(value, arguments)
    assert len(repr(result)) < 300


def test_errors():
    for name, base in ERRORS:
        assert issubclass(getattr(prlnumba, name), getattr(builtins, base.strip("`")))


def test_no_flag_or_config_key_is_lost():
    now, promised = surface(), json.loads(SNAPSHOT.read_text())
    assert "agent.L" in promised["config"]
    lost = {place: set(names) - now.get(place, set()) for place, names in promised.items()}
    assert not {place: names for place, names in lost.items() if names}


def test_no_flag_becomes_required():
    required = {
        (name, action.dest)
        for name in ("solve", "verify", "ascend", "export")
        for action in commands()[name]._actions
        if action.required and action.dest != "file"
    }
    assert required <= {("ascend", "output"), ("export", "to")}
