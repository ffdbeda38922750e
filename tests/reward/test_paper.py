import numpy as np
import pytest

from prlnumba import normalize, paper_reward, sample_factors
from prlnumba.reward import paper
from tests import naive

A = sample_factors(6, seed=1)


def test_the_score_matches_an_independent_computation():
    rng, form = np.random.default_rng(5), normalize(A)
    factors = form.C + 0.05 * rng.standard_normal((150, 6, 6, 6))
    Q, diagonals = factors.swapaxes(2, 3) @ factors, np.square(form.C).sum(axis=1)
    means = [
        naive.paper_terms(q[None], diagonals, form.c, rng.standard_normal((1000, 6))).mean()
        for q in Q
    ]
    score = paper_reward(A, delta=0.05, n_points=100_000, n_tuples=150, seed=0)
    assert naive.agree((score.value, score.stderr), naive.mean_and_error(means))


@pytest.mark.parametrize(("n_points", "n_tuples"), [(3000, 5), (500, 100)])
def test_the_standard_error_allows_for_shared_points_and_tuples(n_points, n_tuples):
    scores = [paper_reward(A, n_points=n_points, n_tuples=n_tuples, seed=s) for s in range(200)]
    claimed = np.sqrt(np.mean([score.stderr**2 for score in scores]))
    assert claimed == pytest.approx(np.std([score.value for score in scores]), rel=0.25)


def test_ctrl_c_keeps_the_finished_tuples(monkeypatch):
    expected, draw, sizes = paper_reward(A, n_points=500, n_tuples=7), paper.perturbed_tuples, []

    def interrupt_second(form, delta, size, rng):
        sizes.append(size)
        if len(sizes) == 2:
            raise KeyboardInterrupt
        return draw(form, delta, size, rng)

    monkeypatch.setattr(paper, "perturbed_tuples", interrupt_second)
    monkeypatch.setattr(paper, "_TUPLE_ENTRIES_AT_ONCE", 7 * 6**3)
    with pytest.raises(KeyboardInterrupt) as stop:
        paper_reward(A, n_points=500, n_tuples=30)
    assert stop.value.partial == expected


def test_slices_do_not_change_the_score(monkeypatch):
    whole = paper_reward(A, n_points=1000, n_tuples=30)
    monkeypatch.setattr(paper, "_POINTS_AT_ONCE", 300)
    monkeypatch.setattr(paper, "_TUPLE_ENTRIES_AT_ONCE", 7 * 6**3)
    sliced = paper_reward(A, n_points=1000, n_tuples=30)
    assert (sliced.value, sliced.stderr) == pytest.approx((whole.value, whole.stderr), rel=1e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"delta": 0}, "delta must be positive"),
        ({"delta": np.nan}, "delta must be positive"),
        ({"n_points": 0}, "n_points must be at least 1"),
        ({"n_tuples": 10**9}, "n_tuples = 1,000,000,000 is past the limit"),
        ({"seed": -1}, "seed must be at least 0"),
    ],
)
def test_bad_settings_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        paper_reward(A, **options)


def test_the_views_show_the_score():
    score = paper_reward(A, n_points=500, n_tuples=7)
    assert score.to_frame().high[0] == pytest.approx(score.value + 1.96 * score.stderr)
    assert score.plot().axes[0].patches[0].get_height() == score.value
    assert f"{score.value:.4g} ± " in score._repr_html_()
    assert "error unknown" in paper_reward(A, n_points=1, n_tuples=1).plot().axes[0].get_title()
