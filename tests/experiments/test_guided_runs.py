import json
import shutil

import numpy as np
import pytest

from prlnumba import ascend, cli, count_real, load_system, operating_points, sample_factors
from prlnumba.rl.agents.model import load_policy
from prlnumba.rl.envs.ellipsoids import EllipsoidsEnv
from prlnumba.rl.envs.walk import Count
from prlnumba.run import main
from prlnumba.search.gradient.ascent import Ascent, Dials

SMALL = "env.n=4 agent.L=4 agent.cap=0.1 agent.timesteps=12 reward.N=300 eval.runs=3 eval.steps=3"
PLANTED = ["env.n=2", "reward=exact", "agent.L=2", "agent.cap=0.1", "eval.runs=4", "eval.steps=2"]
RIVALS = ["fixed_rule", "untrained", "constant", "greedy", "cma_es", "random_walk", "no_move"]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """Jobs 0 and 1 are solver-free, and 2 and 3 are root-aware."""
    folder = tmp_path_factory.mktemp("sweep")
    arguments = ["-m", "reward=kac_rice,exact", "seed=0,1", *SMALL.split()]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sys.argv", ["run", *arguments, f"hydra.sweep.dir={folder}"])
        patch.setattr("prlnumba.experiments.runner.job.write_report", lambda path: path)
        main()
    return folder


def averages(job, policy):
    return np.load(job / "trajectories" / f"{policy}.npz")["n_real"][:, 1:].mean(axis=1)


def test_the_default_agent_is_solver_free_and_meets_every_baseline(sweep):
    evaluation = json.loads((sweep / "0/results.json").read_text())["data"]["evaluation"]
    assert evaluation["policies"]["agent"]["label"] == "Guided agent, solver-free"
    assert list(evaluation["agent_minus"]) == RIVALS


def test_agents_are_pooled_over_their_seeds(sweep, outcome):
    pooled = outcome("agents", folders=[str(sweep)])
    assert len(pooled.blocks[0].panels) == 2
    for agent, jobs in zip(pooled.data["agents"], ("01", "23"), strict=True):
        gains = [averages(sweep / j, "agent") - averages(sweep / j, "greedy") for j in jobs]
        assert agent["seeds"] == [0, 1]
        assert agent["policies"]["greedy"]["agent_minus"]["mean"] == pytest.approx(np.mean(gains))
    with pytest.raises(ValueError, match="repeats the agent and the seed"):
        outcome("agents", folders=[str(sweep), f"{sweep}/1/../0"])


def test_runs_with_different_rivals_are_compared_on_the_baselines_they_share(sweep, outcome):
    data = outcome("compare", folders=[str(sweep / "0"), str(sweep / "2")]).data
    assert list(data["baselines"]) == ["random_walk", "no_move", "gaussian"]


def test_a_comparison_gives_its_runs_settings_and_not_the_defaults(sweep, command, tmp_path):
    assert command("experiment=compare", f"experiment.folders=[{sweep}]")[0] == 0
    page = (tmp_path / "out/report.html").read_text()
    assert "env.n = 4" in page and "<dt>env.n</dt>" not in page


def test_a_replaced_run_leaves_none_of_its_trajectories(sweep, command, tmp_path):
    kept = shutil.copytree(sweep / "0", tmp_path / "out") / "trajectories"
    shutil.copy(kept / "greedy.npz", kept / "my_copy.npz")
    code, results = command("agent=climb", "env.n=3", "eval.runs=2", "eval.steps=2")
    names = {*results["data"]["evaluation"]["policies"], "my_copy"}
    assert code == 0 and {path.stem for path in kept.iterdir()} == names


def test_a_policy_transfers_to_another_size(sweep, outcome):
    models = [str(sweep / "0/model.pt")]
    runs = outcome("transfer", "reward.N=300", models=models, sizes=[6], runs=3).data["runs"]
    assert sum(run["end"] for run in runs) > sum(run["start"] for run in runs)


@pytest.fixture(params=[1, -1])
def best_action(request, monkeypatch):
    """Plants a problem: the count is the entries' mean, which rises fastest at these dials."""
    best = request.param * np.array([0.6, -0.5, 0.4, -0.6])

    def direction(ascent, action):
        ascent._taken += 1
        return np.full(ascent.point.shape, 1 - np.square(action - best).sum() / 4)

    monkeypatch.setattr(Ascent, "direction", direction)
    monkeypatch.setattr(
        EllipsoidsEnv, "count", lambda env, A: Count(int(1e4 * (A + 1).mean()), True)
    )
    return best


def test_training_learns_the_best_dials_and_beats_the_untrained_policy(
    best_action, outcome, tmp_path
):
    training = ["agent.timesteps=600", "agent.learning_rate=0.02", "agent.search_calls=0"]
    data = outcome("train", "agent.design=dials", *PLANTED, *training).data
    policy = load_policy(tmp_path / "model.pt")
    actions = np.array([policy([progress]) for progress in (-1, 0)])
    # Dials in the middle of their ranges would be 0.525 away.
    assert np.abs(actions - best_action).mean() < 0.2
    assert data["evaluation"]["agent_minus"]["untrained"]["low"] > 0


def test_tuning_finds_the_best_dials(best_action, outcome):
    data = outcome("tune_dials", *PLANTED, generations=25, starts=1).data
    assert np.abs(Dials(**data["dials"]).action() - best_action).max() < 0.1


def test_it_trains_on_a_network(outcome):
    sizes = SMALL.split()[1:]
    data = outcome("train", "env=network", "reward=exact", "agent.search_calls=0", *sizes).data
    assert list(data["evaluation"]["agent_minus"]) == [*RIVALS[:2], *RIVALS[-2:]]


def test_the_command_applies_a_policy_to_a_system(sweep, tmp_path):
    A, model = sample_factors(6, distribution="uniform"), sweep / "0/model.pt"
    np.save(source := tmp_path / "A.npy", A)
    out = tmp_path / "better.npz"
    assert cli.main(["ascend", str(source), "--policy", str(model), "-o", str(out)]) == 0
    better = load_system(out).factors
    np.testing.assert_array_equal(better, ascend(A, policy=load_policy(model)).best)
    assert count_real(better) > count_real(A)


def test_the_command_applies_a_policy_to_a_network(sweep, tmp_path, capsys):
    (source := tmp_path / "grid.csv").write_text("1,2,1\n1,3,.2\n1,4,2\n2,3,.7\n2,4,.1\n3,4,1.4\n")
    arguments = ["ascend", str(source), "--policy", str(sweep / "2/model.pt"), "--cap", "0.1"]
    assert cli.main([*arguments, "-o", str(tmp_path / "out.npz")]) == 2
    out = tmp_path / "out.json"
    assert cli.main([*arguments, "-o", str(out)]) == 0
    before, after = operating_points(source).n_real, operating_points(out).n_real
    assert after > before
    assert f"has {after} operating points; the start had {before}." in capsys.readouterr().out
