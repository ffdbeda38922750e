from contextlib import suppress
from pathlib import Path

import numba
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env

from prlnumba import QuadricSystem, ascend, count_real, sample_factors, solve
from prlnumba.rl.agents import model as policy_files
from prlnumba.rl.agents.dials import DialsEnv
from prlnumba.rl.agents.guided import GuidedAgent
from prlnumba.rl.agents.model import load_policy
from prlnumba.rl.agents.threads import one_torch_thread
from prlnumba.rl.agents.training import TrainingLog
from prlnumba.rl.envs.ellipsoids import EllipsoidsEnv
from prlnumba.rl.envs.walk import Score
from prlnumba.rl.evaluation.searches import equal_calls, searches
from prlnumba.roots.homotopy.paths import Homotopy
from prlnumba.search.gradient.ascent import Dials
from prlnumba.support.checkpoints import NO_CHECKPOINT, Checkpoint
from prlnumba.support.threads import serial_blas

pytestmark = pytest.mark.filterwarnings("ignore:a few samples")


def trained(env, steps, seed=0, learning_rate=1e-3, checkpoint=NO_CHECKPOINT):
    agent = GuidedAgent(
        env, seed=seed, timesteps=steps, learning_rate=learning_rate, action_noise=0.4
    )
    agent.train(log := TrainingLog(steps, checkpoint))
    return agent, log


def walk(policy, start):
    return policy.walk(start, 4, np.random.default_rng(0))


def outcome_of(agent, log, path):
    agent.save(path)
    return path.read_bytes(), log.fields()


def test_the_dials_are_a_gymnasium_environment():
    check_env(DialsEnv(EllipsoidsEnv(3, L=4, N=300), 2), skip_render_check=True)


@pytest.mark.parametrize("change", [True, False])
def test_an_episodes_return_is_its_mean_count(change):
    env = DialsEnv(EllipsoidsEnv(5, L=5, cap=0.1, reward="exact", change=change), 1)
    start = env.reset(seed=1)[1]["score"]
    steps = [env.step(Dials(2, 1, 0, 1).action()) for _ in range(5)]
    mean = np.mean([info["score"] for *_, info in steps])
    assert mean > start
    assert sum(step[1] for step in steps) == pytest.approx(mean - start * change)
    assert [step[2] for step in steps] == [False] * 4 + [True]


def test_an_action_is_judged_against_episodes_from_the_same_start():
    agent, _ = trained(EllipsoidsEnv(4, L=2, cap=0.1, N=100), 120)
    buffer = agent.model.replay_buffer
    returns = buffer.rewards[:120].reshape(20, 3, 2).sum(axis=2)
    wanted = (returns - returns.mean(axis=0)) / returns.std(axis=0)
    batch = buffer.sample(50)
    rows = np.abs(batch.actions.numpy()[:, None] - buffer.actions[:120, 0]).sum(axis=2).argmin(1)
    np.testing.assert_allclose(batch.rewards.ravel(), wanted.ravel()[rows // 2], atol=1e-4)


def test_the_solver_free_agent_never_tracks_a_root(monkeypatch):
    monkeypatch.delattr(Homotopy, "follow")
    monkeypatch.delattr("prlnumba.roots.counting.count_systems")
    start = sample_factors(4, distribution="uniform")
    with pytest.raises(AttributeError):
        solve(QuadricSystem.from_factors(start))
    agent, log = trained(EllipsoidsEnv(4, L=5, N=300), 20)
    assert (log.steps, log.episodes, log.updates) == (20, 4, 15)
    for policy in [agent.policy(), *agent.rivals(), *searches(agent.env, 4)]:
        assert len(walk(policy, start)) == 5


@pytest.mark.parametrize("sign", [-1, 1])
def test_training_finds_the_dial_that_pays(sign):
    class Shrinking(EllipsoidsEnv):
        def score(self, state, seed):
            return Score(-sign * float(np.abs(state).mean()))

    agent, _ = trained(Shrinking(3, L=4, cap=0.1, N=16), 600, learning_rate=0.02)
    actions, _ = agent.model.predict(np.float32([[-1], [0], [0.5]]), deterministic=True)
    assert min(sign * Dials.of(action).shrink for action in actions) > 0.2


@pytest.mark.parametrize("reward", ["kac_rice", "exact"])
def test_a_saved_policy_climbs_as_it_did_and_at_another_size(reward, tmp_path):
    env = EllipsoidsEnv(3, L=4, cap=0.05, reward=reward, N=300)
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        agent, _ = trained(env, 12, seed)
        agent.save(tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert (tmp_path / "a").read_bytes() != (tmp_path / "c").read_bytes()

    policy, start = load_policy(tmp_path / "c"), sample_factors(3, distribution="uniform")
    summit, states = ascend(start, policy=policy, steps=4, cap=0.05), walk(agent.policy(), start)
    if reward == "exact":
        np.testing.assert_array_equal(summit.history, count_real(states))
    else:
        np.testing.assert_array_equal(summit.best, states[-1])
    assert ascend(sample_factors(5), policy=policy, steps=2).best.shape == (5, 5, 5)


@pytest.mark.parametrize(("reward", "stop"), [("kac_rice", 6), ("kac_rice", 31), ("exact", 31)])
def test_training_resumes_to_the_same_bits(reward, stop, tmp_path, monkeypatch):
    def train(path):
        env = EllipsoidsEnv(3, L=4, cap=0.05, reward=reward, N=100)
        checkpoint = Checkpoint(path, "training", 1, {})
        return outcome_of(*trained(env, 48, checkpoint=checkpoint), tmp_path / "model.pt")

    def step(env, action, step=DialsEnv.step):
        steps.append(None)
        if len(steps) == stop:
            raise KeyboardInterrupt
        return step(env, action)

    monkeypatch.setenv("PRLNUMBA_CHECKPOINT_SECONDS", "0")
    unbroken, steps = train(None), []
    monkeypatch.setattr(DialsEnv, "step", step)
    with suppress(KeyboardInterrupt):
        train(tmp_path / "saved.npz")
    assert train(tmp_path / "saved.npz") == unbroken
    assert len(steps) == 48 + stop % 4


@pytest.mark.skipif(numba.get_num_threads() < 2, reason="needs two threads")
@pytest.mark.parametrize("reward", ["kac_rice", "exact"])
def test_one_seed_gives_one_agent_whatever_the_thread_count(reward, tmp_path):
    def train():
        agent, log = trained(EllipsoidsEnv(8, L=4, reward=reward, N=2000), 24)
        states = walk(agent.policy(), sample_factors(8, distribution="uniform"))
        return outcome_of(agent, log, tmp_path / "model.pt"), states.tobytes()

    on_many, threads = train(), numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        with one_torch_thread(), serial_blas():
            assert train() == on_many
    finally:
        numba.set_num_threads(threads)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"samples": 0}, "'samples'"), ({"weights": [torch.zeros(4, 9)]}, "sizes of a guided")],
)
def test_a_damaged_policy_is_refused(change, cause, tmp_path):
    trained(EllipsoidsEnv(2, N=50), 1)[0].save(path := tmp_path / "model.pt")
    torch.save(torch.load(path, weights_only=True) | change, path)
    with pytest.raises(ValueError, match=cause):
        load_policy(path)


def test_the_searches_get_at_least_the_agents_calls(monkeypatch):
    from prlnumba.reward import kac_rice

    calls, sampler = [], kac_rice._Sampler
    monkeypatch.setattr(kac_rice, "_Sampler", lambda *a: calls.append(1) or sampler(*a))
    env, start = EllipsoidsEnv(3, L=5, N=100), sample_factors(3, distribution="uniform")
    walk(trained(env, 22)[0].policy(), start)
    agents = len(calls)
    for policy in searches(env, equal_calls(22, 5, 4)):
        calls.clear()
        walk(policy, start)
        # CMA-ES spends its calls in whole generations.
        assert len(calls) == pytest.approx(agents, abs=4)


def test_a_stored_policy_keeps_its_own_observations_when_more_exist(monkeypatch):
    released = Path(__file__).parents[1] / "formats" / "samples" / "guided" / "model.pt"
    A = sample_factors(4)
    before = ascend(A, policy=load_policy(released), steps=2).best
    monkeypatch.setattr(policy_files, "OBSERVATIONS", ("count", "progress"))
    policy = load_policy(released)
    assert policy.observations == ["progress"]
    np.testing.assert_array_equal(ascend(A, policy=policy, steps=2).best, before)
