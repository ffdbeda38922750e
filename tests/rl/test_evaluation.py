import numpy as np
import pytest
from scipy import stats

from prlnumba import count_real
from prlnumba.report.studies.evaluation import evaluation_blocks
from prlnumba.report.studies.training.verdict import baselines_table
from prlnumba.rl.envs.ellipsoids import EllipsoidsEnv
from prlnumba.rl.evaluation.policies import Policy, gaussian_draws, no_move, random_walk
from prlnumba.rl.evaluation.protocol import Trajectory, evaluate
from prlnumba.rl.evaluation.summary import (
    default_thresholds,
    mean_interval,
    paired_difference,
    summarize,
)
from prlnumba.rl.seeds import training_seed


@pytest.fixture
def env():
    return EllipsoidsEnv(3, cap=0.2, reward="exact")


def test_baselines_share_starts_and_every_state_has_its_count(env):
    policies = [random_walk(env), no_move(env), gaussian_draws(3)]
    runs = list(evaluate(env, policies, runs=3, steps=6, seed=0))
    for run in runs:
        assert (run["no_move"].states == run["random_walk"].states[0]).all()
        assert 0.15 < np.abs(np.diff(run["random_walk"].states, axis=0)).max() <= 0.2
        assert np.abs(run["gaussian"].states).max() > 1
        for trajectory in run.values():
            np.testing.assert_array_equal(trajectory.n_real, count_real(trajectory.states))
    assert len({run["no_move"].states.tobytes() for run in runs}) == 3


def test_another_policy_or_run_changes_nothing(env):
    (alone,) = evaluate(env, [random_walk(env)], runs=1, steps=3, seed=4)
    among, _ = evaluate(env, [gaussian_draws(3), random_walk(env)], runs=2, steps=3, seed=4)
    np.testing.assert_array_equal(alone["random_walk"].states, among["random_walk"].states)


def test_starts_are_not_those_of_training(env):
    seen = {env.reset(seed=training_seed(0))[0].tobytes()}
    seen |= {env.reset()[0].tobytes() for _ in range(50)}
    for run in evaluate(env, [no_move(env)], runs=20, steps=1, seed=0):
        assert env.observe(run["no_move"].states[0]).tobytes() not in seen


@pytest.mark.parametrize(
    ("states", "cause"),
    [
        (lambda start: [start, -start], "keep its steps within 0.2"),
        (lambda start: [-start, -start], "leave from the shared start"),
        (lambda start: [start, start + 2], "stay within"),
        (lambda start: [start], "take 1 steps"),
    ],
)
def test_a_policy_that_bends_the_rules_is_stopped(env, states, cause):
    policy = Policy("odd", "Odd", lambda start, steps, rng: np.stack(states(start)))
    with pytest.raises(RuntimeError, match=cause):
        list(evaluate(env, [policy], runs=1, steps=1, seed=0))


def test_summary_of_a_worked_example(env):
    counts = {
        "agent": np.array([[100, 80, 82, 90], [60, 92, 70, 60], [50, 50, 80, 80]]),
        "no_move": np.repeat([[100], [60], [50]], 4, axis=1),
    }
    trajectories = {
        name: Trajectory(None, each, each != 92, each < 0) for name, each in counts.items()
    }
    summary = summarize([Policy("agent", "Agent", None), no_move(env)], trajectories, [80, 90, 100])
    agent = summary["policies"]["agent"]
    assert agent["average"]["mean"] == (84 + 74 + 70) / 3
    assert (agent["best"], agent["incomplete"]) == (92, 1)
    exceeding = [(entry["runs"], entry["median_steps"]) for entry in agent["exceeding"]]
    assert exceeding == [(2, 1.5), (1, 1), (0, None)]
    assert summary["agent_minus"]["no_move"]["mean"] == (-16 + 14 + 20) / 3


def test_a_loss_too_small_to_show_has_no_minus_sign(env):
    level = np.full((2, 1001), 8)
    counts = {"agent": level - np.eye(2, 1001, 1, int), "no_move": level}
    runs = {name: Trajectory(None, each, each > 0, each < 0) for name, each in counts.items()}
    summary = summarize([Policy("agent", "Agent", None), no_move(env)], runs, [4])
    report = str([baselines_table(summary), *evaluation_blocks(summary)])
    assert summary["agent_minus"]["no_move"]["mean"] < 0
    assert "+0.00" in report and "−0.00" not in report


def test_paired_difference_agrees_with_scipy():
    ours, theirs = np.random.default_rng(0).normal(size=(2, 12))
    test = stats.ttest_rel(ours, theirs)
    found = paired_difference(ours, theirs)
    assert found["p_value"] == pytest.approx(test.pvalue)
    assert (found["low"], found["high"]) == pytest.approx(tuple(test.confidence_interval()))
    assert paired_difference(ours, ours) == {"mean": 0, "low": 0, "high": 0, "p_value": None}
    assert mean_interval(ours[:1])["low"] is None


def test_thresholds_are_the_papers_and_can_be_exceeded_at_any_size():
    assert default_thresholds(10) == [80, 90, 100]
    assert all(0 < count < 2**n for n in range(1, 19) for count in default_thresholds(n))
