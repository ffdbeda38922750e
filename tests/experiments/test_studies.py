import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from prlnumba import count_real, estimate_count, normalize, paper_reward, sample_factors, solve
from prlnumba.experiments.studies import estimate_accuracy, estimate_time, gaussian_mean
from prlnumba.experiments.studies.delta_study import spearman
from prlnumba.experiments.study import next_seed, stream
from prlnumba.report.blocks import Table
from prlnumba.report.studies.estimate_time import extrapolated
from prlnumba.roots import methods
from prlnumba.roots.evidence import Evidence

TINY = {
    "gaussian_mean": "experiment.sizes=[1,3] experiment.systems=4",
    "normalization": "experiment.sizes=[2,5] experiment.systems=1",
    "newton_cg": "experiment.sizes=[4] experiment.systems=2",
    "delta_study": "env.n=3 reward.N=50 reward.M=4 experiment.systems=2 experiment.samples=20",
    "estimate_accuracy": "experiment.sizes=[3] experiment.seeds=3 experiment.copies=5",
    "estimate_time": "experiment.sizes=[3,4] experiment.systems=1",
}


@pytest.mark.parametrize("name", TINY)
def test_a_study_writes_a_table_and_a_figure_and_its_seed_decides_its_data(name, command, outcome):
    code, results = command(f"experiment={name}", *TINY[name].split())
    assert code == 0
    assert {"table", "figure"} <= {block["kind"] for block in results["report"]}
    assert outcome(name, *TINY[name].split()).data == results["data"]
    assert outcome(name, *TINY[name].split(), "seed=1").data != results["data"]


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("gaussian_mean", "experiment.sizes=[]"),
        ("gaussian_mean", "experiment.sizes=[3,3]"),
        ("gaussian_mean", "experiment.sizes=[3,99]"),
        ("gaussian_mean", "experiment.systems=1"),
        ("normalization", "experiment.sizes=[1000]"),
        ("newton_cg", "experiment.name=normalization"),
        ("delta_study", "experiment.deltas=[0.1,0]"),
        ("delta_study", "experiment.deltas=[nan]"),
        ("delta_study", "experiment.deltas=[1e-9]"),
        ("delta_study", "env.n=99"),
        ("delta_study", "reward.M=null"),
        ("estimate_accuracy", "experiment.copies=1"),
        ("estimate_accuracy", "experiment.seeds=0"),
        ("estimate_time", "experiment.sizes=[50]"),
        ("estimate_time", "experiment.rel_error=5"),
    ],
)
def test_a_bad_setting_is_refused_by_name(name, setting, configure):
    with pytest.raises(ValueError, match=re.escape(setting.split("=")[0])):
        configure(f"experiment={name}", setting)


def test_a_key_that_the_study_ignores_is_pointed_out(command, capsys):
    command("experiment=delta_study", *TINY["delta_study"].split(), "reward.delta=0.3")
    assert "does not use reward.delta." in capsys.readouterr().out


@pytest.mark.parametrize(("solves", "rows"), [(0, 0), (3, 1), (7, 3)])
def test_ctrl_c_keeps_the_finished_rows(solves, rows, command, monkeypatch):
    allowed = iter(range(solves))

    def solve_until_stopped(system, **options):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return solve(system)

    monkeypatch.setattr(gaussian_mean, "solve", solve_until_stopped)
    code, results = command("experiment=gaussian_mean", "experiment.sizes=[3]")
    assert (code, results["interrupted"]) == (130, True)
    assert results["data"].get("systems", 0) == rows
    assert f"finished {rows} of 500" in results["report"][0]["text"]


def test_the_solvers_mean_is_the_formulas(outcome):
    found = outcome("gaussian_mean", sizes=[3, 2], systems=300)
    for size, exact in zip(found.data["sizes"], (math.pi, 40 / 9), strict=True):
        gaussian = size["gaussian"]
        assert size["z"] == pytest.approx((gaussian["mean"] - exact) / gaussian["stderr"])
        assert abs(size["z"]) < 3
    # Two ellipses about one centre cross at no point or at four.
    mean, stderr = found.data["sizes"][0]["gaussian"].values()
    assert stderr == pytest.approx(math.sqrt(mean * (4 - mean) / 299))
    assert found.blocks[0].tone == "good"
    assert gaussian_mean.paper_asymptote(10) == pytest.approx(13.3, abs=0.05)


def test_a_solver_that_loses_roots_is_reported(outcome, monkeypatch):
    def lossy(system, **options):
        found = solve(system)
        return replace(found, real=found.real[2:], evidence=Evidence.lower_bound("planted"))

    monkeypatch.setattr(gaussian_mean, "solve", lossy)
    warning, verdict = outcome("gaussian_mean", sizes=[3], systems=40).blocks[:2]
    assert "80 of 80 systems" in warning.text
    assert verdict.tone == "bad"


def test_sizes_beyond_homotopy_are_traced_and_marked(outcome, monkeypatch):
    assert [methods.method_at(n, "auto") for n in (18, 19)] == ["homotopy", "tracing"]
    monkeypatch.setattr(methods, "AUTO_PATHS", 4)
    found = outcome("gaussian_mean", sizes=[3, 4], systems=3)
    assert found.blocks[0].lead == "At n = 4, the solver's mean is a lower bound."
    assert [row[2].startswith("≥") for row in found.blocks[-1].rows] == [False, True]
    assert found.data["incomplete"] == 0


def test_normalization_reports_each_methods_own_distance(outcome):
    (size,) = outcome("normalization", sizes=[8], systems=3).data["sizes"]
    systems = [sample_factors(8, seed=stream(0, 8, index)) for index in range(3)]
    distances = [normalize(A, "bfgs").trace_distance for A in systems]
    assert size["bfgs"]["trace_distance"] == pytest.approx(np.mean(distances))
    assert size["fixed_point"]["trace_distance"] < 1e-11 < size["bfgs"]["trace_distance"]


def test_newton_cg_averages_the_improved_systems_only(configure):
    config = configure("experiment=newton_cg")

    def measured(distance):
        return {"seconds": 1.0, "trace_distance": distance, "sum_distance": 0.0}

    pairs = [(4.0, 1.0), (6.0, 3.0), (9.0, 9.0)]
    rows = [{"n": 5, "bfgs": measured(old), "newton_cg": measured(new)} for old, new in pairs]
    (size,) = config.experiment.conclude(config, rows).data["sizes"]
    assert (size["improved"], size["systems"]) == (2, 3)
    assert (size["bfgs"]["trace_distance"], size["newton_cg"]["trace_distance"]) == (5, 2)


def test_the_delta_study_has_the_papers_sizes(configure):
    config = configure("experiment=delta_study")
    assert (config.env.n, config.reward.N, config.reward.M) == (10, 100_000, 2500)
    assert (config.experiment.systems, config.experiment.deltas) == (50, [0.01, 0.05, 0.08])


def test_the_delta_study_holds_what_the_library_gives(outcome):
    sizes = ["env.n=5", "reward.N=200", "reward.M=8"]
    data = outcome("delta_study", *sizes, systems=25, deltas=[0.2, 0.02], samples=4000).data
    rng, system = stream(0, 3), data["systems"][3]
    A, seed = sample_factors(5, seed=rng), next_seed(rng)
    score = paper_reward(A, delta=0.02, n_points=200, n_tuples=8, seed=seed)
    assert system["n_real"] == count_real(A)
    assert system["paper"][1]["value"] == score.value
    assert (
        system["estimate"][0]["value"]
        == estimate_count(A, delta=0.2, samples=4000, seed=seed).value
    )
    assert data["estimate"][1]["spearman"]["value"] > 0.8


def test_spearmans_interval_covers_the_truth():
    rng, pearson = np.random.default_rng(0), 0.7
    truth = 6 / math.pi * math.asin(pearson / 2)
    draws = rng.multivariate_normal([0, 0], [[1, pearson], [pearson, 1]], (400, 50))
    found = [spearman(*draw.T.tolist()) for draw in draws]
    assert 0.92 < np.mean([rho["low"] < truth < rho["high"] for rho in found]) < 0.985
    assert spearman([1, 2, 3, 4], [2, 2, 2, 2])["value"] is None
    assert spearman([1, 2, 3, 4], [1, 4, 9, 16])["low"] is None


def test_coverage_falls_when_errors_are_understated():
    values = 10 + stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    honest = estimate_accuracy.agreement(values, np.ones(1000), 10, 0)
    assert honest["coverage"] == pytest.approx(0.95)
    assert estimate_accuracy.agreement(values, np.full(1000, 0.5), 10, 0)["coverage"] < 0.7
    assert estimate_accuracy.agreement(values, np.ones(1000), 9, 1)["z"] == pytest.approx(1, 1e-3)


@pytest.mark.parametrize(("bias", "tone"), [(1, "good"), (1.15, "bad")])
def test_the_accuracy_study_tells_a_biased_estimate(bias, tone, outcome, monkeypatch):
    def biased(A, **settings):
        found = estimate_count(A, **settings)
        return replace(found, value=bias * found.value)

    monkeypatch.setattr(estimate_accuracy, "estimate_count", biased)
    found = outcome("estimate_accuracy", sizes=[4], deltas=[0.2], samples=300, copies=100)
    (case,) = found.data["cases"]
    assert found.blocks[0].tone == tone
    assert case["reference"]["copies"] > 100
    assert case["reference"]["stderr"] < case["spread"] / 5


def test_roots_of_barely_perturbed_copies_lie_on_the_normal_forms_sphere(outcome):
    found = outcome("estimate_accuracy", sizes=[7], deltas=[1e-3], seeds=2, samples=16, copies=3)
    assert found.data["cases"][0]["reference"]["squared_norm"] == pytest.approx(7, rel=0.01)


def test_the_solvers_time_is_extrapolated_only_beyond_its_limit(outcome, monkeypatch):
    monkeypatch.setattr(estimate_time, "MAX_HOMOTOPY_N", 5)
    monkeypatch.setattr(estimate_time, "MOST_SOLVED_EVERY_TIME", 4)
    found = outcome("estimate_time", sizes=[6, 4, 5], systems=2, rel_error=0.02)
    sizes = found.data["sizes"]
    assert [size["solved"] for size in sizes] == [2, 1, 0]
    assert found.data["extrapolated_from"] == 5
    assert all(e["stderr"] <= 0.02 * e["value"] for size in sizes for e in size["estimates"])
    (table,) = (block for block in found.blocks if isinstance(block, Table))
    assert ["extrapolated" in row[-1] for row in table.rows] == [False, False, True]
    assert extrapolated(3.0, 10, 20) == 3 * 1024 * 8
