"""Tracing against counts that are known. With -s, each test prints its figure."""

import json

import numpy as np
import pytest

from prlnumba import QuadricSystem, expected_count, operating_points, sample_factors, solve
from tests.network.grids import pypower_mismatch, shuffled

pytestmark = pytest.mark.long


def assert_recall(systems):
    found = total = 0
    for system in systems:
        every, traced = solve(system, method="homotopy"), solve(system, method="tracing")
        assert every.complete
        for root in traced.real:
            assert np.abs(every.real - root).max(axis=1).min() < 1e-8 * np.abs(root).max()
        found, total = found + traced.n_real, total + every.n_real
    print(f"\ntracing finds {found:,} of {total:,} roots")
    assert found >= 0.999 * total


def test_recall_on_the_reference_systems(reference):
    stacks = [np.load(reference / "dense" / f"n{n}.npz")["Q"] for n in range(3, 11)]
    assert_recall(QuadricSystem(Q) for stack in stacks for Q in stack)


def test_recall_on_uniform_systems_at_n_12():
    factors = (sample_factors(12, distribution="uniform", seed=1000 + k) for k in range(30))
    assert_recall(map(QuadricSystem.from_factors, factors))


def test_the_gaussian_mean_at_n_20():
    factors = (sample_factors(20, distribution="gaussian", seed=1000 + k) for k in range(100))
    counts = np.array([solve(QuadricSystem.from_factors(A)).n_real for A in factors])
    error = counts.std(ddof=1) / np.sqrt(len(counts))
    print(f"\ntraced mean {counts.mean():.1f} ± {error:.1f}; exact mean {expected_count(20):.1f}")
    assert abs(counts.mean() - expected_count(20)) < 3 * error


@pytest.mark.parametrize("order", [2, 3])
def test_every_reference_grid_in_other_bus_orders(reference, order):
    for name, published in json.loads((reference / "grids" / "counts.json").read_text()).items():
        case = shuffled(json.loads((reference / "grids" / f"{name}.json").read_text()), order)
        points = operating_points(case, method="tracing", seed=order)
        print(f"\n{name}: {points.n_proved} proved, {published} published", end="")
        assert points.n_real == points.n_proved == published
        assert pypower_mismatch(case, points.voltages) < 1e-8
