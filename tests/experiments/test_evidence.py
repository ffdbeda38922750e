"""Reports call a count a lower bound by the solver's evidence, whatever its method is named."""

from dataclasses import replace

import pytest

from prlnumba import solve
from prlnumba.roots.evidence import Basis, Evidence

RUNS = {
    "experiments.studies.batch": ["batch", "env.n=3", "experiment.systems=3"],
    "experiments.studies.gaussian_mean": [
        "gaussian_mean",
        "experiment.sizes=[3]",
        "experiment.systems=3",
    ],
    "rl.envs.rewards": ["train", "agent=climb", "env.n=3", "eval.runs=2", "eval.steps=1"],
}


@pytest.mark.parametrize("module", RUNS)
@pytest.mark.parametrize("proved", [False, True])
def test_a_homotopy_that_gives_lower_bounds(module, proved, outcome, monkeypatch):
    def bounded(*arguments, **settings):
        evidence = Evidence(Basis.NONE, "there may be more", roots_are_proved=proved)
        return replace(solve(*arguments, **settings), evidence=evidence)

    assert "lower bound" not in str(outcome(*RUNS[module]).blocks)
    monkeypatch.setattr(f"prlnumba.{module}.solve", bounded)
    report = str(outcome(*RUNS[module]).blocks)
    assert "lower bound" in report and "≥" in report
    assert ("that was found is proved" in report) == proved
