from itertools import product

import numpy as np
import pytest

from prlnumba import QuadricSystem, load_network, sample_factors, solve
from prlnumba.network.parameters import NetworkParameters
from prlnumba.search.following import RootFollower
from prlnumba.search.spaces import NetworkSpace, SystemSpace, UnitSpace
from prlnumba.search.walls.gaps import DenseWalls, best_step, find_walls


def indefinite(n, seed):
    Q = sample_factors(n, seed=seed)
    return QuadricSystem(Q + Q.transpose(0, 2, 1), np.linspace(-1, 2, n))


def grid_space():
    return NetworkSpace(NetworkParameters(load_network("case4gs"), injections=(-5, 4)))


@pytest.mark.parametrize(
    "make_space",
    [
        lambda: SystemSpace(indefinite(5, 1), 9),
        lambda: SystemSpace(indefinite(6, 4), 9),
        lambda: NetworkSpace(NetworkParameters(load_network("complete5"))),
        grid_space,
        lambda: UnitSpace(grid_space()),
    ],
)
def test_gradients_match_finite_differences(make_space):
    space, follower = make_space(), RootFollower()
    step = np.random.default_rng(0).uniform(-1, 1, space.start.shape)
    units = np.full(step.shape, 1e-7)

    def gaps_and_change(point):
        system = space.system(point)
        found = follower.solve(system)
        walls = space.walls(system, found, units)
        # Walls at infinity come last. They are in units of the nearest root, which moves too.
        folds = len(find_walls(system, found).gaps)
        return walls.gaps[:folds], walls.change(step)[:folds]

    before, change = gaps_and_change(space.start)
    after, _ = gaps_and_change(space.start + units * step)
    assert before.min() < 0 < before.max()
    # Symmetric roots tie as neighbours, so rounding decides how often a gap is listed.
    errors = np.abs(after[:, None] - (before + change))
    assert max(errors.min(axis=0).max(), errors.min(axis=1).max()) < 1e-3 * np.abs(change).max()


def test_a_wall_at_infinity_foretells_where_a_root_turns_imaginary():
    system = QuadricSystem([[[1.0, 0], [0, -1]], [[1, 0], [0, -0.9]]], [0, 1])
    walls = find_walls(system, solve(system), at_infinity=True)
    step = np.zeros((2, 2, 2))
    step[1, 1, 1] = -0.1
    np.testing.assert_allclose((walls.gaps + walls.change(step))[-2:], 0, atol=1e-9)


@pytest.mark.parametrize("n", [4, 5])
def test_the_nearest_wall_is_where_the_count_changes(n):
    A = sample_factors(n, seed=3)

    def survey(A):
        system = QuadricSystem.from_factors(A)
        found = solve(system)
        return found.n_real, find_walls(system, found)

    for _ in range(4):
        count, walls = survey(A)
        nearest = np.abs(walls.gaps / walls.slopes).argmin()
        gradient = walls.gradient(np.arange(len(walls.gaps)) == nearest)
        assert np.linalg.norm(gradient) == pytest.approx(walls.slopes[nearest])
        newton = -walls.gaps[nearest] * gradient / np.square(gradient).sum()
        A, short, past = A + 0.8 * newton, A + 0.9 * newton, A + 1.1 * newton
    assert survey(short)[0] == count
    assert survey(past)[0] == count - 4 * np.sign(walls.gaps[nearest])


def test_the_best_step_is_a_local_maximum_within_the_box():
    rng = np.random.default_rng(0)
    walls = DenseWalls(rng.normal(size=12), rng.normal(size=(12, 3)))
    low, high = np.array([-0.5, -0.1, 0]), np.array([0.5, 0.3, 0.4])

    def total(step):
        return (1 / (1 + np.exp(-(walls.gaps + walls.gradients @ step) / 0.5))).sum()

    step = best_step(walls, low, high, 0.5)
    assert ((low <= step) & (step <= high)).all()
    nearby = np.clip(step + np.array([*product([-0.05, 0, 0.05], repeat=3)]), low, high)
    assert total(step) > max(map(total, nearby)) - 1e-3 > total(np.zeros(3))
