import numpy as np
import pytest
import torch

from prlnumba import QuadricSystem, ascend, count_real, load_network, sample_factors
from prlnumba.rl import load_policy
from prlnumba.rl.agents.training import TrainingLog
from prlnumba.rl.envs.ellipsoids import EllipsoidsEnv
from prlnumba.rl.measured.foresight import ForesightAgent
from prlnumba.rl.measured.foresight_env import ForesightEnv
from prlnumba.search.gradient.foresight import DIRECTIONS
from prlnumba.support.checkpoints import Checkpoint


def trained(env, timesteps, *checkpoint):
    agent = ForesightAgent(env, seed=0, timesteps=timesteps, learning_rate=0.003)
    agent.train(log := TrainingLog(timesteps, *checkpoint))
    return agent, log


@pytest.fixture(scope="module")
def agent():
    return trained(EllipsoidsEnv(7, N=2000), 400)[0]


def test_training_beats_the_fixed_rule_and_the_untrained_policy(agent):
    def means(policy):
        starts = sample_factors(7, distribution="uniform", count=8, seed=99)
        return [count_real(policy.walk(A, 20, np.random.default_rng(0))[1:]).mean() for A in starts]

    ours, (rule, untrained, _) = means(agent.policy()), agent.rivals()
    for rival in (rule, untrained):
        gains = np.subtract(ours, means(rival))
        assert gains.mean() > 2 * gains.std() / np.sqrt(len(gains))


def test_an_untrained_policy_favours_no_invariant():
    fresh = ForesightAgent(EllipsoidsEnv(4, N=200), seed=0, timesteps=20, learning_rate=0.003)
    for name, weights in fresh.actions(1, 3).items():
        assert not (name.startswith("invariant") and weights.any())


def test_the_action_depends_on_the_state(agent):
    weights = np.array(list(agent.actions(2, 5).values()))
    assert weights.shape == (len(DIRECTIONS), 2, 5)
    assert np.abs(weights[:, 0] - weights[:, 1]).max() > 0.01


@pytest.mark.parametrize("n", [1, 2, 3, 9])
def test_a_saved_policy_steers_at_any_size(agent, tmp_path, n):
    agent.save(tmp_path / "model.pt")
    A = sample_factors(n, distribution="uniform")
    best = ascend(A, policy=load_policy(tmp_path / "model.pt"), steps=10).best
    assert np.abs(best - A).max() <= 0.1 + 1e-12
    assert count_real(best) >= count_real(A) * (2 if n == 9 else 1)


def test_it_follows_roots_where_there_are_no_ellipsoids(agent, tmp_path):
    agent.save(tmp_path / "model.pt")
    rng, policy = np.random.default_rng(1), load_policy(tmp_path / "model.pt")
    network = load_network("complete5").with_parameters(susceptances=rng.uniform(0.2, 1, 10))
    for start in (network, QuadricSystem(QuadricSystem.from_factors(sample_factors(5) / 4).Q)):
        found = ascend(start, policy=policy, cap=0.03)
        assert found.n_real > found.history[0]


@pytest.mark.parametrize("reward", ["kac_rice", "exact"])
def test_the_return_is_the_mean_score_less_the_starts(reward):
    returns = []
    for change in (True, False):
        env = ForesightEnv(EllipsoidsEnv(6, L=3, reward=reward, N=500, change=change), 0)
        env.reset()
        steps = [env.step(np.full(len(DIRECTIONS), 0.3)) for _ in range(3)]
        returns.append(sum(step[1] for step in steps) - np.mean([s[4]["score"] for s in steps]))
    assert returns[0] < -1 and returns[1] == pytest.approx(0, abs=1e-9)


def test_training_resumes_to_the_same_weights(tmp_path, monkeypatch):
    monkeypatch.setenv("PRLNUMBA_CHECKPOINT_SECONDS", "0")

    class Stopping(Checkpoint):
        def save(self, state):
            super().save(state)
            raise KeyboardInterrupt

    env, settings = EllipsoidsEnv(4, L=4, N=300), (tmp_path / "training.npz", "training", 1, {})
    with pytest.raises(KeyboardInterrupt):
        trained(env, 14, Stopping(*settings))
    ends = [trained(env, 14, Checkpoint(*settings)), trained(env, 14)]
    torch.testing.assert_close(*(a.model.policy.state_dict() for a, _ in ends), rtol=0, atol=0)
    assert ends[0][1].fields() == ends[1][1].fields() and ends[0][1].steps == 14
