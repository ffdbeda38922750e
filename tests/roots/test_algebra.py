from collections import Counter

import flint
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench import planted
from prlnumba import QuadricSystem, load_network, sample_factors
from prlnumba.kernels.modular import reduce_block
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.algebra import census
from prlnumba.roots.algebra.census import take_census
from tests.network.grids import random_grid

PRIME = 2**31 - 1


def reduced_by_numpy(rows, block):
    block = block.astype(object)
    for row in rows.astype(object):
        block = (block - np.outer(row, block[np.flatnonzero(row)[0]])) % PRIME
    return block


@given(st.integers(0, 10**6))
def test_the_kernel_matches_its_twin(seed):
    rng = np.random.default_rng(seed)
    rows = np.triu(rng.integers(PRIME, size=(30, 30)) * (rng.random((30, 30)) < 0.5), 1)
    rows = (rows + np.eye(30, dtype=int))[rng.random(30) < 0.7]
    block = rng.integers(PRIME, size=(30, 5))
    wanted, starts = reduced_by_numpy(rows, block), np.cumsum([0, *(rows != 0).sum(axis=1)])
    reduce_block(starts, np.nonzero(rows)[1].copy(), rows[rows != 0], PRIME, block)
    assert block.tolist() == wanted.tolist()


@pytest.mark.parametrize("n", range(1, 9))
def test_a_random_system_has_bezouts_number(n):
    found = take_census(QuadricSystem.from_factors(sample_factors(n)), 0)
    assert (found.total, found.multiplicities) == (2 ** (n - 1), {1: 2 ** (n - 1)})


@pytest.mark.parametrize(("name", "count"), [("cycle5", 30), ("complete5", 70), ("case4gs", 14)])
def test_a_grid_has_its_graphs_number(name, count):
    assert take_census(NetworkSystem(load_network(name)), 0).total == count


@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(0, 2))
def test_multiplicities_do_not_depend_on_the_axes(seed, doubled, simple):
    n = doubled + simple + 1
    w = planted.product(n, -1, -1)
    forms = [planted.product(n, k, k) - int(k >= doubled) * w for k in range(n - 1)]
    found = take_census(planted.disguised([*forms, w], np.random.default_rng(seed)), seed)
    assert found.multiplicities == Counter({2**doubled: 2**simple})


@given(st.integers(0, 10**6))
def test_a_curve_and_a_set_at_infinity(seed):
    rng = np.random.default_rng(seed)
    system, count = planted.curve(4, rng)
    assert take_census(system, seed).has_curve == (count == np.inf)
    assert take_census(planted.tower(5, rng)[0], seed).total == 2


def test_it_gives_up_at_its_limit(monkeypatch):
    monkeypatch.setattr(census, "_MOST_TERMS", 1000)
    assert take_census(QuadricSystem.from_factors(sample_factors(6)), 0) is None


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("shift", [0, 90, -180, 30])
def test_a_grids_fractions_lie_in_its_balls(seed, shift):
    case = random_grid(seed)
    case["branch"][:, 9] = shift * (np.arange(len(case["branch"])) == 0)
    system = NetworkSystem(load_network(case))
    assert (system.rational() is None) == bool((system.network.shift % 90).any())
    with flint.ctx.workprec(256):
        for exact, balls in zip(system.rational() or (), system.balls(), strict=False):
            assert max(abs(a - b) for a, b in zip(balls.flat, exact.flat, strict=True)) < 1e-60
