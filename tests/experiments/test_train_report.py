import json
import shutil

import numpy as np
import pytest

from prlnumba import cli, load_network, write_report
from prlnumba.experiments.behaviour import MOST_POINTS, behaviour_fields
from prlnumba.experiments.best_network import keep_best_network
from prlnumba.report.studies.training.best_network import before_and_after, best_run_figures
from prlnumba.rl.agents.climb import ClimbAgent
from prlnumba.rl.envs.ellipsoids import EllipsoidsEnv
from prlnumba.rl.envs.network import NetworkEnv
from prlnumba.rl.envs.walk import Count
from prlnumba.rl.evaluation.protocol import Trajectory

SHORT = ["agent=climb", "eval.runs=3", "eval.steps=4", "agent.cap=0.1"]
NETWORK = ["env=network", "reward=exact", *SHORT]


def titled(blocks):
    return {getattr(block, "title", None): block for block in blocks}


def test_the_papers_protocol_opens_beside_its_figure(outcome, monkeypatch):
    monkeypatch.setattr(EllipsoidsEnv, "count", lambda env, state: Count(80, True))
    monkeypatch.setattr(ClimbAgent, "_walk", lambda agent, start, *_: np.stack([start] * 21))
    lead = outcome("train", "agent=climb").blocks[0].lead
    assert lead == "The agent averages 80.00 real solutions, against the paper's 71.85."


def test_a_network_run_saves_the_network_that_it_draws(command, tmp_path, capsys):
    code, results = command(*NETWORK, "env.injections=[-0.1,0.1]")
    folder, lead = tmp_path / "out", results["report"][0]["lead"]
    assert code == 0 and "operating points" in lead and "71.85" not in lead
    assert f"\n\n{lead} " in capsys.readouterr().out

    best, counts = results["data"]["best_network"], np.load(folder / "trajectories/agent.npz")
    start, most = counts["n_real"][best["run"], 0], counts["n_real"][:, 1:].max()
    assert cli.main(["solve", str(folder / "best_network.json"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["n_real"] == best["n_real"] == most > start

    ((before, after),) = [each["networks"] for each in results["report"] if each.get("networks")]
    assert before["title"] == f"Before: {start} operating points"
    assert after["title"] == f"After: {most} operating points"
    saved = load_network(folder / "best_network.json")
    assert after["susceptances"] == saved.susceptances().tolist() != before["susceptances"]
    assert best["path"]["injections"][best["step"]] == saved.injections().real[1:].tolist()
    again = write_report(shutil.copy(folder / "results.json", tmp_path))
    assert again.read_bytes() == (folder / "report.html").read_bytes()


def test_an_earlier_runs_network_does_not_survive(outcome, tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    path = tmp_path / "best_network.json"
    path.write_text("{}")
    outcome("train", "env.n=3", *SHORT)
    assert not path.exists()
    path.write_text("{}")
    monkeypatch.setattr(ClimbAgent, "_walk", interrupt)
    assert outcome("train", *NETWORK).interrupted
    assert not path.exists()


def test_a_run_does_not_replace_its_own_case(outcome, tmp_path):
    path = tmp_path / "best_network.json"
    path.write_text(text := json.dumps(load_network("cycle3").to_dict()))
    with pytest.raises(ValueError, match="would replace"):
        outcome("train", *NETWORK, f"env.case='{path}'")
    assert path.read_text() == text


def test_a_long_run_keeps_its_best_step_and_marks_a_lower_bound(tmp_path):
    env, counts = NetworkEnv("complete5", reward="exact"), np.full((2, 1001), 4)
    counts[0, 0], counts[1, 502] = 90, 30
    states = np.linspace(0.1, 0.1 + 0.05 * np.arange(10), 1001) * np.ones((2, 1, 1))
    best = keep_best_network(env, Trajectory(states, counts, counts < 30, None), tmp_path)
    assert (best["run"], best["step"], len(best["path"]["step"])) == (1, 502, MOST_POINTS + 1)
    titles = [panel.title for panel in before_and_after(best).networks]
    assert titles == ["Before: 4 operating points", "After: at least 30 operating points"]
    lines = best_run_figures(best)[0].panels[0].series
    moved = [line.y[-1] - line.y[0] for line in lines]
    assert [line.label == "Other lines" for line in lines] == [False] * 7 + [True] * 3
    assert min(moved[:7]) > max(moved[7:])


def test_moves_are_measured_in_caps_and_degrees():
    corner = 0.1 * np.array([[[0, 0], [1, 0], [2, 0], [2, 1], [2, 0], [2, 0]]])
    walks = dict.fromkeys(["agent", "random_walk", "fixed_rule"], Trajectory(corner, *[None] * 3))
    moves = behaviour_fields(walks, 0.1, {})["moves"]
    assert list(moves) == ["agent", "fixed_rule"]
    assert moves["agent"]["distance"]["mean"] == pytest.approx(np.sqrt([0, 0.5, 2, 2.5, 2, 2]))
    assert moves["agent"]["cap_used"]["mean"] == pytest.approx([0.5, 0.5, 0.5, 0.5, 0])
    assert moves["agent"]["turn"]["step"] == [2, 3, 4, 5]
    assert moves["agent"]["turn"]["mean"] == pytest.approx([0, 90, 180, None])


def test_an_agents_dials_are_plotted_if_it_has_any(outcome, monkeypatch):
    title, actions = "The dials that the agent sets", {"unused": np.empty((0, 4))}
    monkeypatch.setattr(ClimbAgent, "actions", lambda agent, runs, steps: actions, raising=False)
    assert title not in titled(outcome("train", "env.n=3", *SHORT).blocks)
    actions["reach"] = np.array([[0, 1, 2, 3], [10, 1, 2, 5]], np.float32)
    figure = titled(outcome("train", "env.n=3", *SHORT).blocks)[title]
    (panel,) = figure.panels
    (series,) = panel.series
    assert (panel.title, series.x, series.y) == ("reach", [1, 2, 3, 4], [5, 1, 2, 4])
    assert (series.low[0], series.high[0]) == (1, 9)
    assert "over 2 evaluation runs" in figure.caption


@pytest.mark.parametrize(
    ("agent", "change", "words", "formula"),
    [
        ("guided", True, "steps, less the score of its start.", lambda s: s[1:].mean() - s[0]),
        ("guided", False, "is its mean score over the steps.", lambda s: s[1:].mean()),
        ("td3", True, "its last score less the score of its start.", lambda s: s[-1] - s[0]),
        ("td3", False, "rewards, which are the scores after each step.", lambda s: s[1:].sum()),
    ],
)
def test_the_caption_says_what_the_return_is(outcome, monkeypatch, agent, change, words, formula):
    scores, describe = [], EllipsoidsEnv._describe

    def recording(env, score):
        scores.append(score.value)
        return describe(env, score)

    monkeypatch.setattr(EllipsoidsEnv, "_describe", recording)
    own = "agent.hidden=[4]" if agent == "td3" else "agent.design=dials"
    sizes = ["env.n=3", "agent.L=4", "agent.timesteps=4", "eval.runs=1", "eval.steps=1"]
    found = outcome("train", f"agent={agent}", own, f"reward.change={change}", *sizes)
    figure = titled(found.blocks)["Training curves"]
    assert words in figure.caption
    assert figure.panels[0].series[0].y == pytest.approx([formula(np.array(scores[:5]))], rel=1e-4)
