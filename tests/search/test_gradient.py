import numpy as np
import pytest

from bench import network_protocol
from prlnumba import (
    QuadricSystem,
    ascend,
    count_real,
    load_network,
    normalize,
    operating_points,
    sample_factors,
    solve,
)
from prlnumba.search.baselines import cma_search, greedy_search
from prlnumba.search.gradient.ascent import TUNED, Ascent, EstimateSlope, constant_rule
from prlnumba.search.gradient.trends import invariant_gradients, with_detail
from prlnumba.search.gradient.wall_slope import WallSlope
from prlnumba.support.progress import Interrupted
from prlnumba.systems.families import ArrayFamily


class RootAware:
    samples = None
    __call__ = staticmethod(constant_rule(TUNED["exact"]))


def uniform(n, seed=0, count=None):
    return sample_factors(n, distribution="uniform", seed=seed, count=count)


@pytest.mark.parametrize("policy", [None, RootAware()])
def test_an_ascent_doubles_the_count_within_its_cap(policy):
    starts = uniform(7, count=4)
    ends = np.stack([ascend(start, policy=policy, cap=0.015).best for start in starts])
    assert np.abs(ends - starts).max() <= 20 * 0.015 + 1e-12
    assert np.abs(ends).max() <= 1
    assert count_real(ends).sum() > 2 * count_real(starts).sum()


def test_renumbering_and_flipping_signs_only_does_the_same_to_the_climb():
    rng = np.random.default_rng(0)
    order = np.ix_(*(rng.permutation(5) for _ in range(3)))
    signs = rng.choice([-1, 1], (5, 5, 1)) * rng.choice([-1, 1], 5)

    def climb(A):
        slope = WallSlope(ArrayFamily(A), 0.02)
        ascent = Ascent(slope, A, steps=4, cap=0.02, rng=rng)
        return list(ascent.follow(lambda seen: seen * [0.5, -0.5, -0.3, 0.4]))[-1]

    A = uniform(5)
    assert np.abs(climb(A) - A).max() > 0.05
    np.testing.assert_allclose(climb(A[order] * signs), climb(A)[order] * signs, atol=1e-6)


def invariants(A):
    form, n = normalize(A), len(A)
    forms = form.C.transpose(0, 2, 1) @ form.C / form.c[:, None, None]
    B = np.linalg.qr((forms[1:] - forms[0]).reshape(n - 1, -1).T)[0].T.reshape(-1, n, n)
    sums = ("aii,ajj", "aij,ajk,bkl,bli", "aij,bjk,akl,bli", "aii,ajk,bkl,blj")
    return np.array([np.einsum(each, *[B] * (each.count(",") + 1)) for each in sums])


@pytest.mark.parametrize("n", [3, 5])
def test_the_invariants_gradients_match_finite_differences(n):
    A, step = uniform(n), 1e-6 * uniform(n, seed=1)
    change = (invariants(A + step) - invariants(A - step)) / 2
    np.testing.assert_allclose(np.tensordot(invariant_gradients(A), step, 3), change, rtol=1e-4)


def test_detail_weighs_only_what_the_invariants_do_not_explain():
    A, gradient = uniform(5), uniform(5, seed=1)
    trend = with_detail(A, gradient, 0)
    assert 0 < np.linalg.norm(trend) < 0.5 * np.linalg.norm(gradient)
    assert np.abs(np.tensordot(invariant_gradients(A), gradient - trend, 3)).max() < 1e-9
    np.testing.assert_allclose(with_detail(A, gradient, 0.25), 0.75 * trend + 0.25 * gradient)


def test_the_slope_allows_for_the_right_sides():
    A, c = uniform(4), np.array([1.0, 4.0, 0.25, 16.0])
    roots = np.sqrt(c)[:, None, None]
    gradient = EstimateSlope(500)(A, 0.3, np.random.default_rng(0))
    scaled = EstimateSlope(500, c)(A * roots, 0.3, np.random.default_rng(0))
    np.testing.assert_allclose(scaled * roots, gradient)
    found = ascend(QuadricSystem.from_factors(A, c), steps=2)
    np.testing.assert_array_equal(found.best.c, c)
    assert (found.n_real, len(found.history)) == (None, 0)


def test_it_climbs_past_the_solvers_reach_and_a_seed_decides_the_result():
    A = uniform(30)
    one, again, other = (ascend(A, steps=1, samples=16, seed=s).best for s in (1, 1, 2))
    assert np.array_equal(one, again)
    assert not np.array_equal(one, other)


def test_networks_and_indefinite_systems_follow_their_roots():
    network = load_network("complete4")
    network = network.with_parameters(susceptances=np.random.default_rng(3).normal(size=6))
    found = ascend(network, steps=15, cap=0.05)
    assert found.n_real == operating_points(found.best).n_real > found.history[0]

    Q = uniform(5, seed=1)
    found = ascend(QuadricSystem(Q + Q.transpose(0, 2, 1)), cap=0.05)
    assert found.n_real == solve(found.best).n_real == found.history.max() > found.history[0]


def test_ctrl_c_keeps_the_steps_taken():
    class Stopping(RootAware):
        def __call__(self, observation):
            if observation[0] >= 0:
                raise KeyboardInterrupt
            return np.zeros(4)

    with pytest.raises(Interrupted) as stop:
        ascend(uniform(4), policy=Stopping(), steps=6)
    assert len(stop.value.partial.history) == 4


@pytest.mark.parametrize(
    ("start", "options", "cause"),
    [
        (uniform(3), {"cap": 0}, "cap must be positive"),
        (uniform(3), {"steps": 0}, "steps must be at least 1"),
        (uniform(3), {"samples": 0}, "samples must be at least 1"),
        (uniform(3), {"policy": "model.pt"}, "load_policy"),
        (uniform(3), {"policy": RootAware(), "samples": 9}, "only to a solver-free"),
        (uniform(3), {"injections": (0, 1)}, "Network"),
        (np.zeros((3, 3, 3)), {}, "unscalable"),
        (np.ones((3, 3)), {}, "shape"),
        (uniform(101), {}, "past the limit of 100"),
        ("case9", {}, "load_network"),
    ],
)
def test_bad_input_is_named(start, options, cause):
    with pytest.raises(ValueError, match=cause):
        ascend(start, **options)


@pytest.mark.parametrize("search", [greedy_search, cma_search])
@pytest.mark.parametrize("size", [6, 150])
def test_a_search_climbs_a_plane_by_capped_steps_from_its_own_stream(search, size):
    def points(global_seed):
        np.random.seed(global_seed)  # noqa: NPY002
        start, rng = np.zeros(size), np.random.default_rng(0)
        return np.stack([start, *search(np.sum, start, 20, 0.01, 20, rng)])

    path = points(1)
    assert np.abs(np.diff(path, axis=0)).max() <= 0.01 + 1e-15
    # A walk at random would end within about 0.05·√size of zero.
    assert path[-1].sum() > 0.2 * np.sqrt(size)
    np.testing.assert_array_equal(path, points(2))


@pytest.mark.long
def test_networks_are_climbed_without_computing_a_root(monkeypatch):
    starts = [network_protocol.network_number(k) for k in (2001, 2004, 2007)]
    with monkeypatch.context() as patch:
        patch.setattr("prlnumba.search.following.RootFollower.solve", None)
        ends = [ascend(each, solver_free=True, **network_protocol.RULES).best for each in starts]
    assert all(0.1 <= b <= 2 for each in ends for b in each.susceptances())
    before, after = (sum(operating_points(x).n_proved for x in each) for each in (starts, ends))
    assert after > 1.1 * before


def test_solver_free_is_obeyed_or_refused():
    A = sample_factors(3)
    assert ascend(A, steps=1, solver_free=False).complete
    with pytest.raises(ValueError, match="solver_free needs a network"):
        ascend(QuadricSystem(A + A.swapaxes(1, 2)), solver_free=True)
    with pytest.raises(ValueError, match="solver_free must be"):
        ascend(A, solver_free="yes")
