import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

from prlnumba import count_real
from prlnumba.report.page import write_report
from prlnumba.rl.agents.model import load_policy
from prlnumba.rl.envs.ellipsoids import EllipsoidsEnv
from prlnumba.rl.envs.walk import Count
from prlnumba.run import main

SMALL = [
    "agent=td3",
    "env.n=3",
    "agent.L=5",
    "agent.cap=0.1",
    "agent.timesteps=50",
    "agent.hidden=[16]",
    "eval.runs=3",
    "eval.steps=4",
]
POLICIES = ["agent", "random_walk", "no_move", "gaussian"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder, and gives its exit code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HYDRA_FULL_ERROR", raising=False)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["run", *arguments])
        try:
            main()
        except SystemExit as stop:
            return stop.code
        return 0

    return call


def results_in(folder):
    return json.loads((folder / "results.json").read_text())


def test_a_run_writes_files_that_agree_with_each_other(run, tmp_path, capsys):
    assert run(*SMALL) == 0
    (folder,) = tmp_path.glob("outputs/*/*")
    printed = capsys.readouterr().out
    assert "This run will take about" in printed
    assert str(folder / "report.html") in printed

    results = results_in(folder)
    assert (results["format"], results["format_version"]) == ("prlnumba-results", 1)
    assert results["data"]["training"]["updates"] == 10
    for name in POLICIES:
        stored = np.load(folder / "trajectories" / f"{name}.npz")
        assert (stored["format"], stored["A"].shape) == ("prlnumba-trajectories", (3, 5, 3, 3, 3))
        np.testing.assert_array_equal(stored["n_real"], count_real(stored["A"]))
        average = results["data"]["evaluation"]["policies"][name]["average"]
        assert average["mean"] == pytest.approx(stored["n_real"][:, 1:].mean())

    before, after = np.load(folder / "trajectories/agent.npz")["A"][1, 2:4]
    action = load_policy(folder / "model.pt")(before)
    np.testing.assert_array_equal(EllipsoidsEnv(3, cap=0.1).move(before, action), after)

    again = write_report(shutil.copy(folder / "results.json", tmp_path))
    assert again.read_bytes() == (folder / "report.html").read_bytes()


def test_a_sweep_has_a_folder_for_each_job_and_a_job_equals_its_own_run(run, tmp_path):
    assert run("-m", *SMALL, "reward=exact,paper", "reward.M=5", "hydra.sweep.dir=sweep") == 0
    jobs = [results_in(tmp_path / "sweep" / job) for job in "01"]
    assert [job["config"]["reward"]["name"] for job in jobs] == ["exact", "paper"]
    assert run(*SMALL, "reward=paper", "reward.M=5", "hydra.run.dir=alone") == 0
    assert results_in(tmp_path / "alone")["data"] == jobs[1]["data"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("agent.L=0", "agent.L must be at least 1"),
        ("agent.L=ten", "agent.L"),
        ("agent.l=10", "agent.l"),
        ("+agent.depth=3", "agent.depth is not a setting"),
        ("~agent.L", "agent.L"),
        ("agent.L=10,15", "--multirun"),
        ("agent.L", "agent.L"),
        ("agent.cap=nan", "agent.cap must be positive"),
        ("agent=td3 agent.hidden=[8,0]", "agent.hidden[1] must be at least 1"),
        ("agent=td3 agent.gamma=2", "agent.gamma"),
        ("agent.search_calls=-1", "agent.search_calls must be at least 0"),
        ("reward.delta=0", "reward.delta must be positive"),
        ("reward.delta=null", "reward.delta must be a number"),
        ("reward=exact reward.delta=-1", "reward.delta must be positive"),
        ("reward=paper reward.M=0", "reward.M must be at least"),
        ("reward=best", "kac_rice"),
        ("reward=1", "reward="),
        pytest.param("agent.cap=" + "9" * 400, "agent.cap", id="overflow"),
        ("env.n=500", "env.n = 500 is past the limit"),
        ("eval.runs=9000", "eval.runs × (eval.steps + 1)"),
        ("seed=-1", "seed must be at least 0"),
        ("seed=${nowhere}", "seed"),
        ("experiment=compare experiment.folders=[[a]]", "experiment.folders must be a flat list"),
        ("hydra.verbose=5", "verbose"),
        ("-m agent.L=10,0", "agent.L must be at least 1"),
        ("-m agent.L=10,ten", "agent.L"),
        ("-m seed=range(1000000000)", "past the limit of 10,000 jobs"),
    ],
)
def test_a_bad_setting_is_named_before_any_work(run, tmp_path, capsys, arguments, cause):
    assert run(*arguments.split()) == 2
    message = capsys.readouterr().err
    assert cause in message
    assert "Traceback" not in message
    assert not list(tmp_path.rglob("model.pt"))


@pytest.mark.parametrize(
    ("text", "cause"), [("L: [1", "own.yaml"), ("defaults: [own]", "includes itself")]
)
def test_a_users_bad_config_file_is_refused(run, tmp_path, capsys, text, cause):
    (tmp_path / "agent").mkdir()
    (tmp_path / "agent/own.yaml").write_text(text)
    assert run("--config-dir", ".", "agent=own") == 2
    assert cause in capsys.readouterr().err


def interrupt_at(monkeypatch, method, call):
    original, calls = getattr(EllipsoidsEnv, method), iter(range(1, 10**6))

    def interrupting(*arguments):
        if next(calls) == call:
            signal.default_int_handler(signal.SIGINT, None)
        return original(*arguments)

    monkeypatch.setattr(EllipsoidsEnv, method, interrupting)


def test_ctrl_c_in_training_keeps_the_agent_and_stops_the_sweep(run, tmp_path, monkeypatch):
    interrupt_at(monkeypatch, "step", 46)
    assert run("-m", *SMALL, "seed=0,1", "hydra.sweep.dir=sweep") == 130
    results = results_in(tmp_path / "sweep/0")
    assert results["interrupted"]
    assert (results["data"]["training"]["steps"], results["data"]["evaluation"]["runs"]) == (45, 3)
    assert "trained for 45 of 50 steps" in (tmp_path / "sweep/0/report.html").read_text("utf-8")
    assert not (tmp_path / "sweep/1").exists()


@pytest.mark.parametrize(("count", "runs"), [(3, 0), (20, 1)])
def test_ctrl_c_in_evaluation_keeps_the_finished_runs(run, tmp_path, monkeypatch, count, runs):
    interrupt_at(monkeypatch, "count", count)
    assert run(*SMALL, "hydra.run.dir=out") == 130
    assert f"finished {runs} of 3" in (tmp_path / "out/report.html").read_text("utf-8")
    assert (tmp_path / "out/model.pt").exists()
    kept = [len(np.load(path)["A"]) for path in tmp_path.glob("out/trajectories/*.npz")]
    assert kept == [1] * len(POLICIES) * runs


def test_incomplete_counts_are_reported(run, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(EllipsoidsEnv, "count", lambda env, state: Count(2, state.max() <= 1))
    assert run(*SMALL, "hydra.run.dir=out") == 0
    assert "Some counts are not complete" in capsys.readouterr().out
    assert "≥ 2.00" in (tmp_path / "out/report.html").read_text("utf-8")
    assert not np.load(tmp_path / "out/trajectories/gaussian.npz")["complete"].all()


def test_traced_counts_are_lower_bounds_and_not_lost_paths(run, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("prlnumba.roots.methods.MAX_REPEATED_N", 2)
    assert run(*SMALL, "eval.steps=1", "hydra.run.dir=out") == 0
    printed = capsys.readouterr().out
    assert "Every count is a lower bound" in printed and "averages at least" in printed
    assert "every path" not in (tmp_path / "out/report.html").read_text("utf-8")


def test_one_thread_and_two_give_the_same_bits(tmp_path):
    # At the real sizes, as small products are never split over threads.
    arguments = ["agent=td3", "agent.timesteps=44", "eval.runs=2", "eval.steps=2"]
    for threads in "12":
        subprocess.run(
            [sys.executable, "-m", "prlnumba.run", *arguments, f"hydra.run.dir={threads}"],
            env=os.environ | dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS"], threads),
            cwd=tmp_path,
            check=True,
        )
    one, two = results_in(tmp_path / "1"), results_in(tmp_path / "2")
    assert (one.pop("timings")["threads"], two.pop("timings")["threads"]) == (1, 2)
    assert one == two
    for name in ("model.pt", "trajectories/agent.npz"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()
