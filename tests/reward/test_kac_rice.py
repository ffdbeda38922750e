import math
import warnings

import numpy as np
import pytest
from scipy import special

from prlnumba import (
    QuadricSystem,
    count_real,
    estimate_count,
    expected_count,
    normalize,
    sample_factors,
    solve,
)
from prlnumba.reward.integrand import annealing, bessel_fit
from prlnumba.reward.kac_rice import FewSamplesWarning
from prlnumba.reward.tails import largest, pareto_k
from tests import naive

pytestmark = pytest.mark.filterwarnings("ignore:every matrix of A is symmetric")


def estimated(A, delta, samples, seed=0):
    estimate = estimate_count(A, delta=delta, samples=samples, seed=seed)
    return estimate.value, estimate.stderr


def test_the_gaussian_mean():
    known = {1: 2, 2: math.pi, 3: 40 / 9}
    assert {n: expected_count(n) for n in known} == known
    assert expected_count(10) == pytest.approx(49.586, abs=1e-3)
    assert expected_count(20) == pytest.approx(1580.49, abs=1e-2)
    for n in (250, 2046):
        assert expected_count(n) / 2 ** (n / 2) == pytest.approx(1.537, abs=2e-3)
    with pytest.raises(ValueError, match="past the limit of 2,046"):
        expected_count(2047)


@pytest.mark.parametrize("n", [2, 4, 6])
def test_the_solver_agrees_with_the_gaussian_mean(n):
    counts = count_real(sample_factors(n, count=500, seed=n))
    assert naive.agree(naive.mean_and_error(counts), (expected_count(n), 0), 3)


@pytest.mark.parametrize("n", [1, 2, 3, 10, 40])
def test_overwhelming_noise_gives_the_gaussian_mean(n):
    value, stderr = estimated(np.tile(np.eye(n), (n, 1, 1)), 1e6, 20_000)
    assert abs(value - expected_count(n)) <= 4 * stderr < 0.1 * value


@pytest.mark.parametrize(
    ("n", "delta", "rank"), [(2, 0.1, 2), (3, 0.02, 3), (5, 0.1, 5), (5, 0.05, 1), (7, 0.03, 7)]
)
def test_agrees_with_solving_perturbed_copies(n, delta, rank):
    A = sample_factors(n, seed=n)
    A[:, rank:] = 0
    form = normalize(A)
    copies = form.C + delta * sample_factors(n, count=700, seed=1)
    counts = [solve(QuadricSystem.from_factors(copy, form.c)).n_real for copy in copies]
    assert naive.agree(estimated(A, delta, 100_000), naive.mean_and_error(counts))


@pytest.mark.parametrize("annealed", [False, True])
def test_matches_its_numpy_twin(annealed):
    A = sample_factors(6, seed=2)
    form = normalize(A)
    plan = annealing(form, 0.06) if annealed else None
    terms = naive.kac_rice_terms(form.C, form.c, 0.06, 80_000, np.random.default_rng(0), plan)
    assert naive.agree(estimated(A, 0.06, 400_000), naive.mean_and_error(terms))


def test_a_diagonal_system_keeps_all_its_roots_under_small_noise():
    A = np.array([np.diag(row) for row in np.eye(8)])
    value, stderr = estimated(A, 0.004, 50_000)
    assert abs(value - 256) < 4 * stderr < 25


@pytest.mark.parametrize("n", [2, 3, 10, 100])
def test_the_bessel_fit(n):
    kappa = np.logspace(0, 8, 200)
    exact = (
        np.log(special.ive(n / 2 - 1, kappa))
        + special.gammaln(n / 2)
        - (n / 2 - 1) * np.log(kappa / 2)
    )
    fitted = np.polynomial.chebyshev.chebval(1 - 2 / (1 + kappa / n), bessel_fit(n).astype(float))
    np.testing.assert_allclose(fitted - (n - 1) / 2 * np.log1p(kappa / n), exact, atol=1e-5)


def test_intervals_cover():
    A = sample_factors(8, seed=3)
    truth = estimated(A, 0.04, 600_000, seed=10**6)[0]
    runs = np.array([estimated(A, 0.04, 3000, seed) for seed in range(200)])
    assert (np.abs(runs[:, 0] - truth) < 1.96 * runs[:, 1]).mean() >= 0.9


@pytest.mark.parametrize(("n", "delta", "rank"), [(3, 0.1, 3), (4, 0.15, 2), (6, 0.06, 6)])
def test_the_gradient_matches_differences(n, delta, rank):
    A = sample_factors(n, seed=n)
    A[:, rank:] = 0
    gradients = np.array(
        [
            estimate_count(A, delta=delta, samples=20_000, seed=s, gradient=True).gradient
            for s in range(11)
        ]
    )
    # Along the gradient, and along half of its entries, the slope stands well above the noise.
    for move in (gradients[0], gradients[0] * (sample_factors(n, seed=9) > 0)):
        move = 0.1 * move / np.linalg.norm(move)
        (up, up_error), (down, down_error) = (
            estimated(A + s * move, delta, 1_000_000, s + 1) for s in (1, -1)
        )
        difference = (up - down) / 2, math.hypot(up_error, down_error) / 2
        assert difference[0] > 8 * difference[1]
        assert naive.agree(
            naive.mean_and_error((gradients[1:] * move).sum(axis=(1, 2, 3))), difference
        )


def test_asking_for_the_gradient_changes_no_value():
    A = sample_factors(5)
    assert estimate_count(A, samples=999, gradient=True) == estimate_count(A, samples=999)


def test_a_relative_error_sets_the_sample_count():
    A = sample_factors(8)
    loose, tight = (estimate_count(A, rel_error=error) for error in (0.05, 0.01))
    assert loose.stderr <= 0.05 * loose.value
    assert 0.007 * tight.value < tight.stderr <= 0.01 * tight.value
    with pytest.warns(FewSamplesWarning, match="not reached in 3,000 samples"):
        estimate_count(A, rel_error=1e-3, samples=3000)


def test_few_samples_are_warned_of():
    with pytest.warns(FewSamplesWarning, match="few samples"):
        assert estimate_count(sample_factors(10), samples=60).effective_samples < 50


@pytest.mark.parametrize("k", [0.3, 1.0])
def test_the_tails_shape_is_found_from_slices(k):
    logs, tail = k * np.random.default_rng(0).exponential(size=90_000), np.empty(0)
    for part in np.split(logs, 9):
        tail = largest(np.concatenate([tail, part]), 10**8)
    top = np.sort(logs)[-901:]
    assert pareto_k(tail, len(logs)) == pytest.approx(np.mean(top[1:] - top[0]))
    assert pareto_k(tail, len(logs)) == pytest.approx(k, rel=0.1)
    assert pareto_k(np.append(np.full(99, -np.inf), 0), 100) == pareto_k(np.zeros(1), 1) == math.inf


def test_a_heavy_tail_is_warned_of_though_many_samples_seem_to_count():
    A, effective = sample_factors(6, seed=1), []
    for seed in range(8):
        with pytest.warns(FewSamplesWarning, match="few samples"):
            estimate = estimate_count(A, delta=1e-4, samples=5000, seed=seed)
        assert "unreliable" in estimate._repr_html_()
        effective.append(estimate.effective_samples)
    assert max(effective) > 50


@pytest.mark.filterwarnings("error::prlnumba.FewSamplesWarning")
def test_a_relative_error_is_not_claimed_under_a_heavy_tail():
    estimate = estimate_count(sample_factors(6, seed=1), delta=1e-4, rel_error=0.2)
    assert estimate.pareto_k <= 0.85
    assert abs(estimate.value - 16) < 3 * estimate.stderr


@pytest.mark.filterwarnings("error::prlnumba.FewSamplesWarning")
@pytest.mark.parametrize("delta", [0.02, 0.05])
def test_a_training_reward_gives_no_warning(delta):
    for A in sample_factors(10, distribution="uniform", count=20):
        assert estimate_count(A, delta=delta, samples=5000).reliable
    assert estimate_count(np.ones((1, 1, 1)), samples=1).reliable


@pytest.mark.long
@pytest.mark.parametrize("samples", [2000, 5000, 20_000])
def test_intervals_that_give_no_warning_cover(samples):
    covered = []
    for n, delta in [(3, 1e-5), (4, 1e-4), (5, 1e-3), (6, 1e-4), (6, 5e-3), (8, 1e-3), (8, 0.02)]:
        A = sample_factors(n, seed=1)
        form = normalize(A)
        copies = form.C + delta * sample_factors(n, count=20_000, seed=2)
        truth = count_real(copies / np.sqrt(form.c)[:, None, None]).mean()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FewSamplesWarning)
            runs = [estimate_count(A, delta=delta, samples=samples, seed=s) for s in range(100)]
        own = [abs(run.value - truth) < 1.96 * run.stderr for run in runs if run.reliable]
        assert own.count(False) <= 14, (n, delta)
        covered += own
    assert len(covered) > 200 and np.mean(covered) > 0.91


@pytest.mark.parametrize("samples", [1, 5000])
@pytest.mark.filterwarnings("ignore::prlnumba.FewSamplesWarning")
def test_the_views_show_the_interval(samples):
    estimate = estimate_count(sample_factors(4), samples=samples)
    row, ax = estimate.to_frame().iloc[0], estimate.plot().axes[0]
    assert row.high == pytest.approx(estimate.value + 1.96 * estimate.stderr)
    assert 0 <= row.low <= row.value == ax.patches[0].get_height()
    assert row.reliable == (samples > 1) == ("unreliable" not in ax.get_title())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"delta": -1}, "delta must be positive"),
        ({"delta": 1e-9}, "below the limit"),
        ({"samples": 0}, "samples must be at least 1"),
        ({"rel_error": 0}, "rel_error"),
    ],
)
def test_bad_settings_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        estimate_count(sample_factors(3), **options)
