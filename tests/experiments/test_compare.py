import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

from prlnumba import cli
from prlnumba.report.export import export_report
from prlnumba.run import main

SMALL = "env.n=3 reward=exact agent.cap=0.2 agent.timesteps=45 agent.hidden=[8] eval.runs=4"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    arguments = [
        "-m",
        "agent=td3",
        "agent.L=3,5",
        *SMALL.split(),
        "eval.steps=3",
        f"hydra.sweep.dir={folder}",
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sys.argv", ["run", *arguments])
        main()
    return folder


@pytest.fixture
def sweep(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "sweep")


def run_means(job, policy):
    return np.load(job / "trajectories" / f"{policy}.npz")["n_real"][:, 1:].mean(axis=1)


def test_the_tables_agree_with_the_trajectories(sweep, command, tmp_path):
    code, results = command("experiment=compare", f"experiment.folders=['{sweep}']")
    assert code == 0
    titled = {block.get("title"): block for block in results["report"]}
    averages = {row[0]: row[1] for row in titled["Average real solution count"]["rows"]}
    gains = {(r[0], r[1]): r[2] for r in titled["Each agent's gain over each baseline"]["rows"]}
    assert list(averages) == ["L = 3", "L = 5", "Random walk", "No move", "Fresh Gaussian draws"]
    for label, job in (("L = 3", sweep / "0"), ("L = 5", sweep / "1")):
        gain = np.mean(run_means(job, "agent") - run_means(job, "no_move"))
        assert averages[label] == f"{run_means(job, 'agent').mean():.2f}"
        assert float(gains[label, "No move"].replace("−", "-")) == pytest.approx(gain, abs=0.006)
    for panel in titled["Training curves"]["panels"]:
        assert [series["label"] for series in panel["series"]] == ["L = 3", "L = 5"]
    caption = titled["Training curves"]["caption"]
    assert "its last score less the score of its start" in caption and "do not rank" in caption

    export_report(tmp_path / "out" / "results.json", tmp_path)
    assert ElementTree.parse(tmp_path / "sample-runs.svg").getroot().tag.endswith("svg")
    table = (tmp_path / "average-real-solution-count.md").read_text()
    assert table.splitlines()[2].startswith(f"| L = 3 | {averages['L = 3']} |")


def test_single_runs_are_gathered_in_the_order_given(sweep, outcome):
    data = outcome("compare", folders=[str(sweep / "1"), str(sweep / "0")]).data
    assert [agent["label"] for agent in data["agents"]] == ["L = 5", "L = 3"]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda r: r["config"]["agent"].update(L=3), "same settings"),
        (lambda r: r.update(format_version=99), "upgrade"),
        (lambda r: r.update(data={}), "malformed"),
        (lambda r: r["data"]["evaluation"].pop("agent_minus"), "malformed"),
        (lambda r: r["data"]["evaluation"]["policies"]["no_move"].update(n_real=[]), "baselines"),
    ],
)
def test_runs_that_do_not_belong_together_are_refused(edit, message, sweep, outcome):
    edit_job(sweep / "1", edit)
    with pytest.raises(ValueError, match=f"experiment.folders: .*{message}"):
        outcome("compare", folders=[str(sweep)])


def edit_job(job, edit):
    edit(results := json.loads((job / "results.json").read_text()))
    (job / "results.json").write_text(json.dumps(results))


def test_runs_with_other_starts_are_pooled_over_their_seeds(sweep, outcome):
    edit_job(sweep / "1", lambda r: (r["config"].update(seed=1), r["config"]["agent"].update(L=3)))
    data = outcome("compare", folders=[str(sweep)]).data
    means = [run_means(sweep / job, "agent").mean() for job in "01"]
    assert [row["label"] for row in data["trainings"]] == ["seed = 0", "seed = 1"]
    assert [row["average"]["mean"] for row in data["trainings"]] == pytest.approx(means)
    (pooled,) = data["over_seeds"]
    strongest = max(run_means(sweep / "0", name).mean() for name in ("no_move", "random_walk"))
    assert pooled["strongest"]["gain"]["mean"] == pytest.approx(np.mean(means) - strongest)


@pytest.mark.parametrize("started", [True, False])
def test_an_unfinished_job_is_announced(sweep, outcome, started):
    edit_job(sweep / "1", lambda results: results.update(interrupted=True))
    if not started:
        shutil.rmtree(sweep / "1")
    gathered = outcome("compare", folders=[str(sweep)])
    assert gathered.data["unfinished"] == [str(sweep / "1")]
    assert gathered.blocks[0].lead == "1 of 2 runs are unfinished."


def test_restarts_give_the_best_record_with_its_file(command, tmp_path):
    search = ["experiment=records", "experiment.cases=[]", "experiment.sizes=[6]"]
    sweep = tmp_path / "sweep"
    command("-m", *search, "experiment.steps=1,9", f"hydra.sweep.dir={sweep}")
    short, long = (json.loads((sweep / j / "records/dense6.json").read_text()) for j in "01")
    _, results = command("experiment=compare", f"experiment.folders=['{sweep}']")
    (row,) = results["data"]["records"]
    assert (row["run"], row["n_proved"]) == ("steps = 9", long["n_proved"])
    assert short["n_proved"] < long["n_proved"]
    assert cli.main(["verify", str(tmp_path / "out" / row["file"])]) == 0

    # Points that are listed but not proved neither help a record nor count against it.
    for job in "01":
        stored = json.loads(original := (path := sweep / job / "results.json").read_text())
        stored["data"]["records"][0] |= {"n_real": 100, "complete": False, "exact": False}
        path.write_text(json.dumps(stored))
        _, results = command("experiment=compare", f"experiment.folders=['{sweep}']")
        assert results["data"]["records"][0]["n_proved"] == long["n_proved"]
        path.write_text(original)


def test_runs_of_any_kind_share_a_report(sweep, command, tmp_path):
    study = ["experiment=gaussian_mean", "experiment.sizes=[2]", "experiment.systems=5"]
    _, own = command(*study)
    folders = [str(sweep), str((tmp_path / "out").rename(tmp_path / "study"))]
    code, results = command("experiment=compare", f"experiment.folders={folders}")
    assert (code, len(results["data"]["agents"])) == (0, 2)
    assert results["data"]["studies"][0]["data"] == own["data"]


def test_a_gathered_run_is_never_overwritten(sweep, configure):
    config = configure("experiment=compare", f"experiment.folders=['{sweep}']")
    with pytest.raises(ValueError, match="overwrite"):
        config.experiment.run(config, sweep / "0")
