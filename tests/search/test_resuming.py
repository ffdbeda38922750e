from contextlib import suppress

import numpy as np
import pytest

from prlnumba import Interrupted, QuadricSystem, load_network, maximize, sample_factors
from prlnumba.search.following import RootFollower

A = sample_factors(5, distribution="uniform", seed=1)
SEARCHES = {
    "capped": (A, {"steps": 12, "cap": 0.02}),
    "forms": (QuadricSystem(A + A.transpose(0, 2, 1)), {"steps": 12}),
    "network": (load_network("complete4"), {"steps": 90, "injections": (-1, 1)}),
}


def numbers(found):
    best = found.best
    point = best.to_dict() if hasattr(best, "to_dict") else getattr(best, "Q", best).tolist()
    return point, found.n_real, found.history.tolist(), found.history_complete.tolist()


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_stopped_at_every_step_ends_as_an_unbroken_one(name, tmp_path, monkeypatch):
    start, settings = SEARCHES[name]
    move, budget, lost = RootFollower.move, [np.inf], []

    def flaky(follower, system):
        budget[0] -= 1
        if budget[0] < 0:
            raise KeyboardInterrupt
        # Some steps lose a root, whatever the order in which they are tried.
        if follower.can_move and system.Q.view(np.uint64).sum() % 5 == 0:
            return lost.append(None)
        return move(follower, system)

    monkeypatch.setattr(RootFollower, "move", flaky)
    unbroken, resumed = maximize(start, **settings), None
    for _ in range(settings["steps"] + 1):
        budget[0] = 1
        with suppress(Interrupted):
            resumed = maximize(start, **settings, checkpoint=tmp_path / "search.npz")
    assert numbers(resumed) == numbers(unbroken)
    assert lost or name != "network"


def test_a_finished_search_can_be_taken_further_but_not_back(tmp_path):
    path = tmp_path / "search.npz"
    maximize(A, steps=4, cap=0.01, checkpoint=path)
    further = maximize(A, steps=9, cap=0.01, checkpoint=path)
    assert numbers(further) == numbers(maximize(A, steps=9, cap=0.01))
    with pytest.raises(ValueError, match="past steps = 4"):
        maximize(A, steps=4, cap=0.01, checkpoint=path)


@pytest.mark.parametrize(
    ("start", "settings", "cause"),
    [
        (A, {"seed": 1}, "seed was 0, not 1"),
        (A, {"cap": 0.1}, "cap was null, not 0.1"),
        (-A, {}, "start was"),
        (QuadricSystem.from_factors(A, np.full(5, 2)), {}, "start was"),
    ],
)
def test_another_search_leaves_the_checkpoint_alone(tmp_path, start, settings, cause):
    path = tmp_path / "search.npz"
    maximize(A, steps=1, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        maximize(start, **settings, checkpoint=path)
    assert path.read_bytes() == before
