from itertools import product

import numpy as np
import pytest

from prlnumba import QuadricSystem, load_network, sample_factors, solve
from prlnumba.search.following import RootFollower
from prlnumba.search.starts import family_of
from prlnumba.search.walls.gaps import Walls, best_step, find_gaps
from prlnumba.systems.families import UnitBox
from prlnumba.systems.gradients import MatrixGradients


def indefinite(n, seed):
    Q = sample_factors(n, seed=seed)
    return QuadricSystem(Q + Q.transpose(0, 2, 1), np.linspace(-1, 2, n))


def walls_of(system):
    family = family_of(system)
    return Walls.at(family, family.start, system, solve(system), np.ones_like(family.start))


def grid_family():
    return family_of(load_network("case4gs"), injections=(-5, 4))


@pytest.mark.parametrize(
    "make_family",
    [
        lambda: family_of(indefinite(5, 1)),
        lambda: family_of(indefinite(6, 4)),
        lambda: family_of(load_network("complete5")),
        grid_family,
        lambda: UnitBox(grid_family()),
    ],
)
def test_gradients_match_finite_differences(make_family):
    family, follower = make_family(), RootFollower()
    step = np.random.default_rng(0).uniform(-1, 1, family.start.shape)
    units = np.full(step.shape, 1e-7)

    def gaps_and_change(point):
        system = family.system(point)
        found = follower.solve(system)
        walls = Walls.at(family, point, system, found, units)
        # Walls at infinity come last. They are in units of the nearest root, which moves too.
        folds = len(find_gaps(system, found.complex[: found.n_complex // 2])[0])
        return walls.gaps[:folds], walls.gradients.change(step)[:folds]

    before, change = gaps_and_change(family.start)
    after, _ = gaps_and_change(family.start + units * step)
    assert before.min() < 0 < before.max()
    # Symmetric roots tie as neighbours, so rounding decides how often a gap is listed.
    errors = np.abs(after[:, None] - (before + change))
    assert max(errors.min(axis=0).max(), errors.min(axis=1).max()) < 1e-3 * np.abs(change).max()


def test_a_wall_at_infinity_foretells_where_a_root_turns_imaginary():
    system = QuadricSystem([[[1.0, 0], [0, -1]], [[1, 0], [0, -0.9]]], [0, 1])
    walls = walls_of(system)
    step = np.zeros((2, 2, 2))
    step[1, 1, 1] = -0.1
    np.testing.assert_allclose((walls.gaps + walls.gradients.change(step))[-2:], 0, atol=1e-9)


@pytest.mark.parametrize("n", [4, 5])
def test_the_nearest_wall_is_where_the_count_changes(n):
    A = sample_factors(n, seed=3)

    def survey(A):
        system = QuadricSystem.from_factors(A)
        return solve(system).n_real, walls_of(system)

    for _ in range(4):
        count, walls = survey(A)
        nearest = np.abs(walls.gaps / walls.slopes).argmin()
        gradient = walls.gradients.total(np.arange(len(walls.gaps)) == nearest)
        assert np.linalg.norm(gradient) == pytest.approx(walls.slopes[nearest])
        newton = -walls.gaps[nearest] * gradient / np.square(gradient).sum()
        A, short, past = A + 0.8 * newton, A + 0.9 * newton, A + 1.1 * newton
    assert survey(short)[0] == count
    assert survey(past)[0] == count - 4 * np.sign(walls.gaps[nearest])


def test_the_best_step_is_a_local_maximum_within_the_box():
    rng = np.random.default_rng(0)
    walls = Walls(rng.normal(size=12), MatrixGradients(rng.normal(size=(12, 3))))
    low, high = np.array([-0.5, -0.1, 0]), np.array([0.5, 0.3, 0.4])

    def total(step):
        return (1 / (1 + np.exp(-(walls.gaps + walls.gradients.rows @ step) / 0.5))).sum()

    step = best_step(walls, low, high, 0.5)
    assert ((low <= step) & (step <= high)).all()
    nearby = np.clip(step + np.array([*product([-0.05, 0, 0.05], repeat=3)]), low, high)
    assert total(step) > max(map(total, nearby)) - 1e-3 > total(np.zeros(3))
