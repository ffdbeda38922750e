import pytest

from prlnumba.rl.envs.ellipsoids import EllipsoidsEnv
from prlnumba.support.checks import LimitError
from prlnumba.support.storage import FileFormatError


@pytest.mark.parametrize("reward", ["kac_rice", "paper", "exact"])
def test_defaults_are_those_of_the_environment(configure, reward):
    ours, plain = configure(f"reward={reward}").build_env(), EllipsoidsEnv(reward=reward)
    for setting in ("n", "L", "cap", "change", "scorer"):
        assert getattr(ours, setting) == getattr(plain, setting)


@pytest.mark.parametrize(
    ("reward", "unused"),
    [("paper", []), ("kac_rice", ["M"]), ("exact", ["delta", "N", "M"])],
)
def test_every_reward_takes_delta_n_and_m(configure, reward, unused):
    config = configure(f"reward={reward}", "reward.delta=0.07", "reward.N=300", "reward.M=11")
    scorer = config.build_env().scorer
    assert (scorer.name, scorer.delta, scorer.N, scorer.M) == (reward, 0.07, 300, 11)
    assert config.reward.unused() == [f"reward.{key}" for key in unused]


def test_the_paper_experiment_has_the_papers_sizes_and_yields_to_overrides(configure):
    config = configure("experiment=paper")
    reward, agent = config.reward, config.agent
    assert (reward.name, reward.delta, reward.N, reward.M) == ("paper", 0.05, 100_000, 2500)
    assert (agent.name, agent.timesteps, agent.hidden) == ("td3", 10_000, [500, 400, 300])
    assert (agent.buffer_size, agent.learning_starts, agent.action_noise) == (2000, 40, 0.01)
    assert (config.env.n, agent.cap, config.eval.runs, config.eval.steps) == (10, 0.01, 20, 20)
    smaller = configure("experiment=paper", "reward=exact", "agent.timesteps=7")
    assert (smaller.reward.name, smaller.agent.timesteps) == ("exact", 7)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("agent.timestep=5", "did you mean agent.timesteps?"),
        ("+agent.timestep=5", "did you mean agent.timesteps?"),
        ("~agent.timestep", "did you mean agent.timesteps?"),
        ("-m eval.step=1,2", "did you mean eval.steps?"),
        ("reward.n=3", "did you mean reward.N?"),
        ("agent.delta=0.1", "did you mean reward.delta?"),
        ("evl.run=2", "did you mean eval.runs?"),
        ("sed=1", "did you mean seed?"),
        ("agnet=td3", "did you mean agent?"),
        ("hydra/lancher=joblib", "did you mean hydra/launcher?"),
        ("hydra.run.dri=x", "did you mean hydra.run.dir?"),
        ("env=netwrok", "did you mean env=network?"),
        ("-m agent=td3,climp", "did you mean agent=climb?"),
        ("experiment=gaussian", "did you mean experiment=gaussian_mean?"),
        ("experiment=batch experiment.distribution=gausian", "did you mean gaussian?"),
        ("env.case=case9", "did you mean to add env=network?"),
        ("agent.hidden=[8]", "did you mean to add agent=td3?"),
        ("env.cse=case9", "did you mean env.case (with env=network)?"),
        ("eval.zzz=1", "there are: eval.runs, eval.steps, eval.thresholds"),
    ],
)
def test_a_mistyped_name_gets_a_suggestion(command, capsys, arguments, advice):
    assert command(*arguments.split()) == (2, None)
    assert advice in capsys.readouterr().err


def test_a_refusal_keeps_its_class_under_the_keys_name(configure, tmp_path):
    with pytest.raises(LimitError, match=r"env\.n = 500"):
        configure("env.n=500")
    (path := tmp_path / "model.pt").write_text("not a model")
    with pytest.raises(FileFormatError, match=r"experiment\.models: .*model\.pt"):
        configure("experiment=transfer", f"experiment.models=['{path}']")


def test_a_buffer_that_would_not_fit_is_refused(configure):
    assert configure("agent=td3", "agent.buffer_size=10000000").agent.buffer_size == 10**7
    with pytest.raises(ValueError, match=r"agent\.buffer_size = 10,000,000 is past the limit"):
        configure("agent=td3", "agent.buffer_size=10000000", "agent.timesteps=10000000")
