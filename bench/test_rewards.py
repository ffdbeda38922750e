import subprocess
import sys

import numpy as np
import pytest

from prlnumba import count_real, estimate_count, normalize, paper_reward, sample_factors
from prlnumba.reward.integrand import annealing
from prlnumba.reward.paper import perturbed_tuples
from tests import naive

A = sample_factors(10)
SCORE, ESTIMATE = "paper's score, n = 10, a pair", "Kac-Rice estimate, n = 10, a sample"

PEAK_MEMORY = """
import resource, sys, time, prlnumba
A = prlnumba.sample_factors(10)
def peak():
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # Unlike getrusage, this does not inherit the parent's peak.
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
prlnumba.paper_reward(A, n_points=100, n_tuples=10)
small, began = peak(), time.perf_counter()
score = prlnumba.paper_reward(A, n_points=100_000, n_tuples=2_500)
print(time.perf_counter() - began, small, peak(), score.stderr / score.value)
"""


def test_score(measure):
    score = measure(
        SCORE, "prlnumba", lambda: paper_reward(A, n_points=50_000, n_tuples=500), 7, 25e6
    )
    assert score.stderr < 0.05 * score.value


def test_score_in_numpy(measure):
    rng, form = np.random.default_rng(0), normalize(A)
    Q, points = perturbed_tuples(form, 0.05, 100, rng), rng.standard_normal((2000, 10), np.float32)
    diagonals, c = np.float32(np.square(form.C).sum(axis=1)), np.float32(form.c)
    terms = measure(
        SCORE, "batched NumPy", lambda: naive.paper_terms(Q, diagonals, c, points), 5, 2e5
    )
    assert terms.mean() == pytest.approx(paper_reward(A, n_tuples=100).value, rel=0.5)


@pytest.mark.skipif(sys.platform == "win32", reason="reads peak memory the Unix way")
def test_score_at_the_papers_size(benchmark, note):
    benchmark.group = "paper's score at N = 100,000 and M = 2,500, whole process"
    paper_reward(A, n_points=100, n_tuples=10)
    output = benchmark.pedantic(subprocess.check_output, ([sys.executable, "-c", PEAK_MEMORY],))
    seconds, small, peak, relative_error = map(float, output.split())
    note(
        f"One score at N = 100,000 and M = 2,500: {seconds:.2f} s, peak {peak:.0f} MB, which is "
        f"{peak / small:.2f}x the peak at N = 100 and M = 10."
    )
    assert relative_error < 0.05


def test_estimate(measure):
    estimate = measure(ESTIMATE, "prlnumba", lambda: estimate_count(A, samples=200_000), 7, 200_000)
    assert estimate.stderr < 0.02 * estimate.value


def test_estimate_in_numpy(measure):
    form, rng = normalize(A), np.random.default_rng(0)
    plan = annealing(form, 0.05)
    terms = measure(
        ESTIMATE,
        "batched NumPy",
        lambda: naive.kac_rice_terms(form.C, form.c, 0.05, 4000, rng, plan),
        7,
        4000,
    )
    estimate = estimate_count(A)
    assert naive.agree(naive.mean_and_error(terms), (estimate.value, estimate.stderr))


@pytest.mark.parametrize("who", ["prlnumba", "our complete count"])
def test_estimate_to_five_percent(measure, who):
    systems = sample_factors(10, count=20)

    def counts():
        if who == "prlnumba":
            return [estimate_count(each, delta=0.05, rel_error=0.05).value for each in systems]
        return count_real(systems)

    assert 30 < np.mean(measure("estimate to 5%, n = 10, delta = 0.05", who, counts, 9, 20)) < 70


@pytest.mark.parametrize(("who", "method"), [("prlnumba", "fixed_point"), ("SciPy's BFGS", "bfgs")])
@pytest.mark.parametrize(("n", "count", "rounds"), [(10, 50, 9), (50, 10, 9), (250, 1, 3)])
def test_normalize(measure, n, count, rounds, who, method):
    systems = sample_factors(n, count=count)
    forms = measure(
        f"normalisation, n = {n}",
        who,
        lambda: [normalize(A, method) for A in systems],
        rounds,
        count,
    )
    assert max(form.trace_distance for form in forms) < (1e-12 if who == "prlnumba" else 1e-3)
