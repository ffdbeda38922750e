import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prlnumba import QuadricSystem, UnscalableError, normalize, sample_factors, solve
from prlnumba.systems.normal_form import METHODS, pull_back
from prlnumba.systems.paper_scaling import hessian, objective


def assert_is_normal_form(A, form, tolerance):
    n, T = len(A), form.C.swapaxes(1, 2) @ form.C
    assert np.linalg.norm(np.trace(T, axis1=1, axis2=2) - 1) < tolerance
    assert np.linalg.norm(T.sum(axis=0) - np.eye(n)) < 1e-12
    assert form.trace_distance < tolerance
    assert form.sum_distance < 1e-12
    assert form.c.sum() == pytest.approx(n)
    np.testing.assert_allclose(np.sqrt(form.c)[:, None, None] * A @ form.Z, form.C, atol=1e-6)


@pytest.mark.parametrize("distribution", ["gaussian", "uniform"])
def test_distances_are_at_rounding_level_up_to_fifty(distribution):
    for n in range(1, 51):
        A = sample_factors(n, distribution=distribution, seed=n)
        assert_is_normal_form(A, normalize(A), 1e-12)


@given(st.integers(2, 7), st.integers(0, 10**6), st.floats(0, 4), st.integers(1, 7))
def test_bad_scaling_and_low_rank_cost_no_accuracy(n, seed, decades, rank):
    rng = np.random.default_rng(seed)
    A = sample_factors(n, seed=rng)
    A[:, rank:] = 0
    A *= 10 ** rng.uniform(-decades, decades, (n, 1, 1)) * 10 ** rng.uniform(-decades, decades, n)
    assert_is_normal_form(A, normalize(A), 1e-12)


@pytest.mark.parametrize("method", ["bfgs", "newton_cg"])
def test_the_papers_methods_reach_the_same_form(method):
    A = sample_factors(10)
    form = normalize(A, method=method)
    assert_is_normal_form(A, form, 1e-4)
    np.testing.assert_allclose(form.C, normalize(A).C, atol=1e-4)


def test_roots_map_back():
    A = sample_factors(5, seed=2)
    form = normalize(A)
    x = solve(QuadricSystem.from_factors(form.C, form.c)).real @ form.Z.T
    assert len(x) == solve(QuadricSystem.from_factors(A)).n_real > 0
    np.testing.assert_allclose(np.square(A @ x.T).sum(axis=1), 1)


def unscalable(kind):
    A = sample_factors(4)
    turn = np.linalg.qr(A[0])[0]
    if kind == "zero":
        A[2] = 0
    elif kind == "null vector":
        A[:, :, 0] = 0
    elif kind == "two on a line":
        A[:2, :, 1:] = 0
    else:
        A[:2, :, 2:] = 0
    return A, A @ turn


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("zero", r"A\[2\] is zero"),
        ("null vector", "common null vector"),
        ("two on a line", r"A\[0, 1\]"),
        ("two in a plane", r"A\[0, 1\]"),
    ],
)
def test_unscalable_systems_are_named(kind, cause, method):
    for A in unscalable(kind):
        with pytest.raises(UnscalableError, match=f"unscalable.*{cause}"):
            normalize(A, method=method)


def test_a_system_that_splits_is_scalable():
    A = sample_factors(4) * np.array([1, 1, 0, 0])
    A[2:] = A[2:, :, ::-1] * 1e4
    assert_is_normal_form(A, normalize(A), 1e-12)


def test_the_hessian_matches_differences():
    A, t = sample_factors(5), np.array([0.1, -0.2, 0.3, 0.0])
    Q = (A.swapaxes(1, 2) @ A).reshape(5, 25)
    columns = [(objective(t + h, Q)[1] - objective(t - h, Q)[1]) / 2e-6 for h in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(hessian(t, Q), columns, atol=1e-8)


def test_pull_back_matches_differences():
    A, weights, move = sample_factors(5, count=3)

    def function(form):
        rows = np.square(form.C).sum(axis=2)
        return (weights[0] * rows**2).sum() + weights[1, 0] @ np.log(form.c)

    form = normalize(A)
    by_C = 4 * (weights[0] * np.square(form.C).sum(axis=2))[:, :, None] * form.C
    difference = (
        function(normalize(A + 1e-5 * move)) - function(normalize(A - 1e-5 * move))
    ) / 2e-5
    assert (pull_back(form, by_C, weights[1, 0]) * move).sum() == pytest.approx(difference, 1e-6)


def test_an_unknown_method_is_refused():
    with pytest.raises(ValueError, match="method must be one of fixed_point, bfgs, newton_cg"):
        normalize(sample_factors(3), method="simplex")


def test_the_views_have_a_row_for_each_equation():
    form = normalize(sample_factors(5))
    table = form.to_frame()
    assert len(form) == len(table) == 5
    np.testing.assert_allclose(table.trace, 1)
    assert [bar.get_height() for bar in form.plot().axes[0].patches] == form.c.tolist()
    assert "5 equations" in form._repr_html_()
