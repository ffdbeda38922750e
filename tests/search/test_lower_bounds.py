"""A lower bound competes on its proved count, and nothing wins on trust."""

import json
import logging
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from prlnumba import ascend, count_real, load_network, maximize, operating_points, sample_factors
from prlnumba.network.io.graphs import lossless_network
from prlnumba.roots.evidence import Evidence
from prlnumba.search.following import RootFollower
from prlnumba.search.gradient.ascent import TUNED, constant_rule

RECORDS = Path(__file__).parents[2] / "docs" / "records"
# Every root is real, and no step of this size keeps them so.
DIAGONAL = np.array([np.diag(row)[::-1] for row in 0.9 - np.eye(4)])
BY_ROOTS = constant_rule(TUNED["exact"])
BY_ROOTS.samples = None
SEARCHES = {
    "open": lambda start: maximize(start, steps=2),
    "capped": lambda start: maximize(start, steps=2, cap=0.5),
    "ascend": lambda start: ascend(start, policy=BY_ROOTS, steps=2, cap=0.5),
}


def joined(first, second):
    """Two records that share a bus, with weak lines that make the graph complete."""
    buses = first + second - 1
    lines = dict.fromkeys(combinations(range(buses), 2), 1e-6)
    for size, shift in ((first, 0), (second, first - 1)):
        part = load_network(RECORDS / f"complete{size}-zero.json")
        ends = np.sort([part.from_bus, part.to_bus], axis=0).T + shift
        lines |= dict(zip(map(tuple, ends.tolist()), part.susceptances().tolist(), strict=True))
    return lossless_network("joined", range(1, buses + 1), [*lines], [*lines.values()], slack=0)


@pytest.fixture
def spoil(monkeypatch):
    """Makes the solves of chosen systems incomplete, with real roots changed by `change`."""

    def call(is_chosen, change):
        solve_afresh = RootFollower.solve_afresh

        def spoiled(follower, system):
            found = solve_afresh(follower, system)
            if not is_chosen(system.factors):
                return found
            return replace(found, real=change(found.real), evidence=Evidence.lower_bound("lost"))

        monkeypatch.setattr(RootFollower, "solve", spoiled)
        monkeypatch.setattr(RootFollower, "can_move", False)

    return call


@pytest.mark.parametrize(
    ("sizes", "name", "count"),
    [
        ((4, 4), "open", 18 * 18),
        *(pytest.param((4, 5), name, 18 * 54, marks=pytest.mark.long) for name in SEARCHES),
    ],
)
@pytest.mark.long
def test_joined_records_are_not_given_up(sizes, name, count):
    found = SEARCHES[name](joined(*sizes))
    assert found.n_real >= found.history[0] == count
    assert operating_points(found.best, method="tracing").n_proved == found.n_real


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize("kept", [16, 2])
def test_a_start_that_is_not_complete_keeps_all_of_its_solutions(name, kept, spoil):
    spoil(lambda A: np.array_equal(A, DIAGONAL), lambda real: real[:kept])
    found = SEARCHES[name](DIAGONAL)
    assert (found.history[0], found.history_complete[0]) == (16, False)
    assert found.n_real == count_real(found.best) == 16


@pytest.mark.parametrize("name", SEARCHES)
def test_points_that_are_not_proved_do_not_count(name, spoil):
    A = sample_factors(4, distribution="uniform")
    spoil(lambda _: True, lambda real: np.concatenate([real, real, np.ones((20, 4))]))
    found = SEARCHES[name](A)
    assert found.history[0] == count_real(A)
    assert (found.n_real, found.complete) == (count_real(found.best), False)


def test_of_equal_counts_a_complete_one_wins(spoil):
    spoil(lambda A: np.array_equal(A, DIAGONAL), lambda real: real)
    found = maximize(DIAGONAL, steps=1, cap=1e-6)
    assert (found.history.tolist(), found.complete) == ([16, 16], True)


@pytest.mark.parametrize(("n_real", "complete"), [(4, True), (99, False)])
def test_an_older_checkpoints_best_is_held_against_its_start(n_real, complete, spoil, tmp_path):
    spoil(lambda A: np.array_equal(A, DIAGONAL), lambda real: real)
    maximize(DIAGONAL, steps=2, cap=0.5, checkpoint=(path := tmp_path / "search.npz"))
    arrays = dict(np.load(path))
    state = json.loads(str(arrays["state"]))
    del state["bounds_are_proved"]
    state["best"] = [{"$array": "worse"}, n_real, complete, 0.0]
    np.savez(path, **arrays | {"state": json.dumps(state), "worse": sample_factors(4)})
    found = maximize(DIAGONAL, steps=2, cap=0.5, checkpoint=path)
    assert found.n_real == count_real(found.best) == 16


def test_the_log_tells_of_each_gain_and_of_the_result(caplog):
    with caplog.at_level(logging.INFO, "prlnumba.search"):
        found = maximize(sample_factors(4), steps=40)
    gains = np.flatnonzero(np.diff(np.maximum.accumulate(found.history), prepend=-1))
    told = [r.getMessage() for r in caplog.records if r.name == "prlnumba.search.driver"]
    assert told[1:-1] == [f"Step {k}: {found.history[k]} real solutions." for k in gains]
    assert told[-1] == f"The best has 16 real solutions; the start had {found.history[0]}."
