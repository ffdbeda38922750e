import warnings
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3
from stable_baselines3.common.env_util import make_vec_env

from prlnumba import UnscalableError, count_real, estimate_count, paper_reward
from prlnumba.reward.kac_rice import FewSamplesWarning
from prlnumba.rl.envs import rewards
from prlnumba.roots.evidence import Evidence

pytestmark = pytest.mark.filterwarnings("ignore:a few samples")


def make(**settings):
    return gymnasium.make("prlnumba/Ellipsoids-v0", **settings).unwrapped


@pytest.mark.parametrize("settings", [{}, {"n": 3, "reward": "paper"}, {"n": 3, "reward": "exact"}])
def test_passes_both_checkers(settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        check_env(make(**settings))
        check_env_for_sb3(make(**settings))


@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_it_takes_the_render_modes_that_libraries_pass():
    assert make(n=2, render_mode=None).render_mode is None
    assert make_vec_env("prlnumba/Ellipsoids-v0", 2, env_kwargs={"n": 2}).reset().shape == (2, 8)
    assert make_vec_env("prlnumba/Network-v0", 2, env_kwargs={"render_mode": None}).num_envs == 2
    both = gymnasium.make_vec("prlnumba.rl:prlnumba/Ellipsoids-v0", 2, n=2)
    np.testing.assert_array_equal(both.reset(seed=3)[0][1], make(n=2).reset(seed=4)[0])


def test_steps_are_capped_and_stay_in_the_box():
    env = make(n=3, cap=0.3, L=4, reward="exact")
    env.reset(seed=1)
    action = np.random.default_rng(0).uniform(-2, 2, 27)
    for step in range(1, 5):
        before = env.state
        observation, _, terminated, truncated, _ = env.step(action)
        expected = (before.ravel() + 0.3 * action.clip(-1, 1)).clip(-1, 1)
        np.testing.assert_array_equal(env.state.ravel(), expected)
        np.testing.assert_array_equal(observation, expected.astype(np.float32))
        assert (terminated, truncated) == (False, step == 4)


@pytest.mark.parametrize("change", [True, False])
def test_reward_is_the_count_or_its_change(change):
    env = make(n=4, cap=0.3, reward="exact", change=change)
    env.reset(seed=2)
    env.action_space.seed(2)
    counts, paid = [count_real(env.state)], []
    for _ in range(10):
        paid.append(env.step(env.action_space.sample())[1])
        counts.append(count_real(env.state))
    assert len(set(counts)) > 1
    assert paid == (np.diff(counts).tolist() if change else counts[1:])


def test_settings_reach_the_estimators():
    A = np.random.default_rng(0).uniform(-1, 1, (3, 3, 3))
    paper = paper_reward(A, delta=0.1, n_points=50, n_tuples=7, seed=5, clip=0.5)
    assert make(n=3, reward="paper", delta=0.1, N=50, M=7, clip=0.5).score(A, 5)[0] == paper.value
    estimate = estimate_count(A, delta=0.2, samples=3000, seed=5)
    assert make(n=3, delta=0.2, N=3000).score(A, 5).value == estimate.value


def test_an_episode_keeps_its_samples_and_the_next_draws_new_ones():
    env = make(n=3)
    _, first = env.reset(seed=0)
    assert env.step(np.zeros(27))[1] == 0
    _, second = env.reset(options={"start": env.state})
    assert first["score"] != second["score"]


def test_an_unscalable_system_costs_100_and_the_episode_goes_on():
    env = make(n=2, cap=0.5)
    start = np.array([0.5 * np.eye(2), [[0.9, 0.1], [0.2, 0.4]]])
    env.reset(seed=0, options={"start": start})
    action = np.array([-np.eye(2), np.zeros((2, 2))])
    with pytest.warns(RuntimeWarning, match="no normal form"):
        _, reward, terminated, truncated, info = env.step(action)
    assert (reward, terminated, truncated, info["unscalable"]) == (-100, False, False, True)
    _, reward, _, _, info = env.step(-action)
    assert (reward, info["unscalable"]) == (0, False)
    with pytest.raises(UnscalableError):
        env.reset(options={"start": np.zeros((2, 2, 2))})


def test_an_incomplete_count_is_marked_each_time_and_warned_of_once(monkeypatch):
    bound = SimpleNamespace(n_solutions=2, complete=False, evidence=Evidence.lower_bound("lost"))
    monkeypatch.setattr(rewards, "solve", lambda *_, **__: bound)
    env = make(n=2, reward="exact")
    with pytest.warns(RuntimeWarning, match="lower bound") as caught:
        infos = [env.reset(seed=0)[1], *(env.step(np.ones(8))[4] for _ in range(3))]
    assert len(caught) == 1
    assert all(info["incomplete"] for info in infos)


def test_few_samples_are_warned_of_once():
    env = make(n=6, N=16, delta=0.01)
    with pytest.warns(RuntimeWarning, match="a few samples") as caught:
        infos = [env.reset(seed=0)[1], *(env.step(np.ones(216))[4] for _ in range(3))]
    assert len(caught) == 1
    assert not issubclass(caught[0].category, FewSamplesWarning)
    assert all(info["few_samples"] for info in infos)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"n": 0}, "n must be at least 1"),
        ({"n": 99, "reward": "exact"}, "n = 99 is past the limit"),
        ({"L": 0}, "L must be at least 1"),
        ({"cap": float("nan")}, "cap must be positive"),
        ({"delta": 0}, "delta must be positive"),
        ({"reward": "best"}, "reward must be one of"),
        ({"N": 1.5}, "N must be a whole number"),
        ({"change": "no"}, "change must be true or false"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        make(**settings)


def test_bad_actions_and_starts_are_named_and_change_nothing():
    env = make(n=2, reward="exact")
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(8))
    env.reset(seed=0)
    state = env.state
    with pytest.raises(ValueError, match=r"action\[0\] is NaN"):
        env.step(np.full(8, np.nan))
    with pytest.raises(ValueError, match="action must have shape"):
        env.step(np.zeros(7))
    with pytest.raises(ValueError, match="start must have entries in"):
        env.reset(options={"start": np.full(8, 3.0)})
    with pytest.raises(ValueError, match="no option 'A'"):
        env.reset(options={"A": state})
    np.testing.assert_array_equal(env.state, state)
