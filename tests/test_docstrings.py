"""`help()` of each public call names every argument, and shows an example that runs."""

import doctest
import inspect
import re
from operator import attrgetter

import gymnasium
import numpy as np
import pytest

import prlnumba
import prlnumba.rl

PUBLIC = {name: getattr(prlnumba, name) for name in prlnumba.__all__}
METHODS = {
    "QuadricSystem": "from_factors",
    "Network": "admittance injections susceptances with_parameters to_dict",
    "OperatingPoints": "index_one",
    "EllipsoidForm": "voltages",
}
CALLS = PUBLIC | {"rl.load_policy": prlnumba.rl.load_policy}
for name in (name for name in gymnasium.registry if name.startswith("prlnumba/")):
    CALLS[name] = gymnasium.envs.registration.load_env_creator(gymnasium.spec(name).entry_point)
for name, owner in PUBLIC.items():
    views = [view for view in ("to_frame", "plot") if hasattr(owner, view)]
    for method in [*METHODS.get(name, "").split(), *views]:
        CALLS[f"{name}.{method}"] = attrgetter(method)(owner)
MADE_BY_USERS = ("QuadricSystem", "prlnumba/")


def described(docstring, section):
    found = re.search(rf"^{section}\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", docstring, re.M | re.S)
    heads = re.findall(r"^(\w[\w, ]*?)(?: : .*)?$", found[1], re.M) if found else []
    return {name for head in heads for name in head.split(", ")}


@pytest.mark.parametrize("name", CALLS)
def test_every_argument_is_described(name):
    call = CALLS[name]
    docstring = inspect.getdoc(call)
    if inspect.isclass(call) and issubclass(call, BaseException):
        assert docstring != inspect.getdoc(call.__base__)
    elif inspect.isclass(call) and not name.startswith(MADE_BY_USERS):
        assert described(docstring, "Attributes")
    else:
        arguments = inspect.signature(call).parameters.keys() - {"self"}
        assert described(docstring, "Parameters") == arguments


@pytest.mark.parametrize("name", CALLS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = PUBLIC | {"np": np, "prlnumba": prlnumba}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(CALLS[name]), names, name, "", 0)
    assert any(line.want for line in example.examples), "it shows no example with a result"
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed
