import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3

import prlnumba.rl  # noqa: F401
from prlnumba import ellipsoid_form, estimate_count, load_network, operating_points, paper_reward

pytestmark = pytest.mark.filterwarnings("ignore:a few samples")


def make(**settings):
    return gymnasium.make("prlnumba/Network-v0", **settings).unwrapped


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"case": "paper3", "reward": "paper", "N": 200},
        {"case": "case4gs", "reward": "exact", "injections": (-3, 3)},
    ],
)
def test_passes_both_checkers(settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        check_env(make(**settings))
        check_env_for_sb3(make(**settings))


def test_the_box_maps_to_the_bounds_and_the_slack_does_not_move():
    env = make(case="paper3", susceptances=(1, 3), injections=(-1, 0.5), reward="exact")
    network = env.network_at([-1, 0.5, 1, -1])
    assert network.susceptances().tolist() == [1, 2.5]
    assert network.injections().tolist() == [0, 0.5, -1]
    assert env.state_of(network).tolist() == [-1, 0.5, 1, -1]
    with pytest.raises(ValueError, match="buses and branches of paper3"):
        env.state_of(load_network("cycle3"))


def test_a_zero_susceptance_does_not_cut_the_network():
    env = make(case="path3", reward="exact")
    assert env.reset(options={"start": [0, 0.5]})[1]["score"] == 4


def test_starts_lie_round_the_case_or_else_within_the_bounds():
    near, apart = make(case="case4gs"), make(case="case4gs", susceptances=(1, 2))
    rng, own = np.random.default_rng(0), load_network("case4gs").susceptances()
    ratios = [near.network_at(near.draw_start(rng)).susceptances() / own for _ in range(50)]
    assert 0.5 <= np.min(ratios) < 0.6 and 1.4 < np.max(ratios) <= 1.5
    assert 0.9 < np.abs([apart.draw_start(rng) for _ in range(50)]).max() < 1


def test_the_exact_reward_is_the_change_in_operating_points():
    env = make(reward="exact", cap=0.3, injections=(-0.2, 0.2))
    counts, paid = [env.reset(seed=0)[1]["score"]], []
    env.action_space.seed(0)
    for _ in range(8):
        paid.append(env.step(env.action_space.sample())[1])
        counts.append(operating_points(env.network_at(env.state)).n_real)
    assert any(paid)
    assert paid == np.diff(counts).tolist()


def test_the_estimate_is_the_networks_and_the_papers_score_its_ellipsoids():
    env = make(case="paper3", N=2000)
    state = env.state_of(load_network("paper3"))
    A = ellipsoid_form("paper3").A
    estimate = estimate_count("paper3", delta=0.02, samples=2000, seed=5)
    assert env.score(state, 5).value == pytest.approx(estimate.value)
    paper = paper_reward(A, delta=0.05, n_points=50, n_tuples=7, seed=5)
    score = make(case="paper3", reward="paper", N=50, M=7).score(state, 5)
    assert score.value == pytest.approx(paper.value)


def test_a_step_to_a_network_with_no_ellipsoid_form_is_marked(monkeypatch):
    def refuse(network):
        raise ValueError("has no ellipsoid form")

    env = make(case="paper3", reward="paper", N=50, M=7)
    env.reset(seed=0)
    monkeypatch.setattr("prlnumba.network.parameters.ellipsoid_form", refuse)
    with pytest.warns(RuntimeWarning, match="no normal form"):
        _, reward, _, _, info = env.step(np.zeros(2))
    assert (reward, info["unscalable"]) == (-100, True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"case": "nowhere"}, "no such file"),
        ({"case": "case118", "reward": "exact"}, "number of buses"),
        ({"case": "case300"}, "number of buses"),
        ({"susceptances": (1, 1)}, "susceptances must be two bounds"),
        ({"injections": True}, "injections must be two bounds"),
        ({"injections": (0, np.inf)}, "infinite"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        make(**settings)
