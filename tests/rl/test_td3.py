from contextlib import suppress

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import TD3

from prlnumba.rl.agents.model import load_policy
from prlnumba.rl.agents.td3 import Td3Agent
from prlnumba.rl.agents.threads import torch_workers
from prlnumba.rl.agents.training import MAX_CURVE_POINTS, TrainingLog
from prlnumba.rl.envs.walk import FLAWS, Count, Score, WalkEnv
from prlnumba.support.checkpoints import NO_CHECKPOINT, Checkpoint


class Slope(WalkEnv):
    """The score is x₀ − x₁, so the best action is (1, −1)."""

    def __init__(self):
        super().__init__((2,), L=5, cap=0.1, change=True)

    def draw_start(self, rng):
        return rng.uniform(-0.5, 0.5, 2)

    def score(self, state, seed):
        return Score(10 * (state[0] - state[1]))

    def count(self, state):
        return Count(0, True)

    def seconds(self):
        return 0.0, 0.0


def trained(steps, seed=0, **options):
    options = {"hidden": [16, 16], "batch_size": 33, "learning_starts": 40} | options
    agent = Td3Agent(Slope(), seed=seed, action_noise=0.1, buffer_size=500, **options)
    agent.train(log := TrainingLog(steps))
    return agent, log


def weights(model):
    return torch.nn.utils.parameters_to_vector(model.policy.parameters()).detach()


def test_learns_a_slope():
    agent, log = trained(300, learning_rate=0.005)
    states = agent.policy().walk(np.zeros(2), 5, np.random.default_rng(0))
    assert states[-1] == pytest.approx([0.5, -0.5], abs=0.05)
    assert (log.steps, log.episodes, log.updates) == (300, 60, 260)
    curves = log.fields()["curves"]
    assert curves["episode_return"]["value"][-1] > 8
    assert (len(curves["critic_loss"]["step"]), len(curves["actor_loss"]["step"])) == (260, 130)


@pytest.mark.parametrize("n_steps", [1, 3])
def test_update_is_that_of_stable_baselines(n_steps):
    ours, theirs = (trained(40, n_steps=n_steps)[0].model for _ in range(2))
    before = weights(ours)
    ours.set_random_seed(1)
    with torch_workers() as ours.workers:
        ours.train(6, 33)
    theirs.set_random_seed(1)
    TD3.train(theirs, 6, 33)
    assert (weights(ours) - before).abs().max() > 1e-3
    torch.testing.assert_close(weights(ours), weights(theirs), rtol=0, atol=1e-6)


def test_the_seed_alone_decides_the_weights():
    first = weights(trained(50)[0].model)
    assert torch.equal(first, weights(trained(50)[0].model))
    assert not torch.equal(first, weights(trained(50, seed=2**64 - 1)[0].model))


def test_training_leaves_threads_and_arithmetic_as_they_were():
    threads = torch.get_num_threads()
    trained(45)
    assert torch.get_num_threads() == threads
    assert np.float64(1e-308) / 1e4 > 0


def test_a_saved_policy_acts_as_the_agent_does(tmp_path):
    agent, _ = trained(50)
    agent.save(tmp_path / "model.pt")
    policy = load_policy(tmp_path / "model.pt")
    observation = np.array([0.3, -0.7], np.float32)
    expected, _ = agent.model.predict(observation, deterministic=True)
    np.testing.assert_allclose(policy(observation), expected, atol=1e-6)
    with pytest.raises(ValueError, match="takes 2 numbers, but was given 3"):
        policy(np.zeros(3))


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"format_version": 2}, "upgrade prlnumba"),
        ({"format": "other"}, "not a prlnumba-model file"),
        ({"weights": [torch.zeros(3, 3)] * 3}, "do not form a network"),
        ({"extra": gymnasium.spaces.Discrete(2)}, "something other than weights"),
    ],
)
def test_a_foreign_model_is_refused(tmp_path, edit, cause):
    path = tmp_path / "model.pt"
    trained(1)[0].save(path)
    torch.save(torch.load(path, weights_only=True) | edit, path)
    with pytest.raises(ValueError, match=cause):
        load_policy(path)


def test_the_log_is_bounded_and_refuses_divergence():
    log = TrainingLog(10 * MAX_CURVE_POINTS)
    info = dict.fromkeys(FLAWS, False) | {"score": 1.0, "incomplete": True}
    for step in range(log.timesteps):
        log.add_step(step, info, ends_episode=True)
    returns = log.fields()["curves"]["episode_return"]
    assert len(returns["step"]) == MAX_CURVE_POINTS
    assert (returns["step"][1], returns["value"][1]) == (20, 14.5)
    assert log.fields()["flawed_steps"]["incomplete"] == log.timesteps
    with pytest.raises(ValueError, match="diverged: critic_loss is nan"):
        log.add_value("critic_loss", float("nan"))


@pytest.mark.parametrize("stop", [7, 43, 58, 1000])
def test_training_resumes_to_the_same_bits(tmp_path, monkeypatch, stop):
    """Stopped among the random steps, among the updates, with a full buffer, and at the end."""

    def train(checkpoint):
        options = {"hidden": [8], "batch_size": 9, "learning_starts": 20, "buffer_size": 50}
        agent = Td3Agent(Slope(), seed=3, action_noise=0.1, **options)
        agent.train(log := TrainingLog(68, checkpoint))
        return weights(agent.model), log.fields()

    def step(env, action):
        steps.append(None)
        if len(steps) == stop:
            raise KeyboardInterrupt
        return WalkEnv.step(env, action)

    monkeypatch.setenv("PRLNUMBA_CHECKPOINT_SECONDS", "0")
    unbroken, steps = train(NO_CHECKPOINT), []
    monkeypatch.setattr(Slope, "step", step)
    with suppress(KeyboardInterrupt):
        train(Checkpoint(tmp_path / "saved.npz", "training", 1, {}))
    resumed = train(Checkpoint(tmp_path / "saved.npz", "training", 1, {}))
    assert torch.equal(resumed[0], unbroken[0])
    assert resumed[1] == unbroken[1]
    # Only the episode that was under way is taken again.
    assert len(steps) == 68 + stop % 5
