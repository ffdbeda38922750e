from dataclasses import replace

import numpy as np
import pytest

from prlnumba import QuadricSystem, count_real, expected_count, sample_factors, solve
from prlnumba.roots.evidence import Evidence

A = sample_factors(3, count=7, seed=2)


def counts_in(folder):
    stored = np.load(folder / "counts.npz")
    return stored["index"].tolist(), stored["n_real"].tolist()


def test_shards_add_up_to_the_whole_batch(command, outcome, tmp_path):
    batch = ["env.n=4", "experiment.systems=200"]
    whole = outcome("batch", *batch).data["batch"]
    assert abs(whole["mean"] - expected_count(4)) < 3 * whole["stderr"]
    shards = ["experiment.shards=3", "experiment.shard=2,0,1", f"hydra.sweep.dir={tmp_path}/s"]
    assert command("-m", "experiment=batch", *batch, *shards)[0] == 0
    _, results = command("experiment=compare", f"experiment.folders=['{tmp_path}/s']")
    assert results["data"]["batches"] == [whole | {"label": "gaussian"}]
    assert counts_in(tmp_path / "out") == counts_in(tmp_path)

    some = outcome("compare", folders=[f"{tmp_path}/s/0", f"{tmp_path}/s/1"])
    assert some.blocks[0].text == "It has counted 133 of 200 systems."


def test_a_stack_of_factors_is_counted_in_its_order(outcome, tmp_path):
    np.save(tmp_path / "stack.npy", A[:6].reshape(2, 3, 3, 3, 3))
    outcome("batch", file=tmp_path / "stack.npy", shards=2, shard=1)
    assert counts_in(tmp_path) == ([3, 4, 5], count_real(A[3:6]).tolist())


def test_forms_keep_their_right_sides_and_a_lower_bound_is_marked(outcome, tmp_path, monkeypatch):
    def unsure_of_the_first(system, **options):
        found = solve(system, **options)
        unsure = replace(found, evidence=Evidence.lower_bound("planted"))
        return unsure if np.array_equal(system.Q, Q[0]) else found

    monkeypatch.setattr("prlnumba.experiments.studies.batch.solve", unsure_of_the_first)
    Q, c = A + A.swapaxes(2, 3), np.random.default_rng(0).normal(size=(7, 3))
    np.savez(tmp_path / "stack.npz", Q=Q, c=c)
    counted = outcome("batch", file=tmp_path / "stack.npz")
    assert counts_in(tmp_path)[1] == [solve(system).n_real for system in map(QuadricSystem, Q, c)]
    assert np.load(tmp_path / "counts.npz")["complete"].tolist() == [False] + [True] * 6
    assert counted.blocks[0].lead == "Some counts are not complete."
    assert counted.blocks[1].rows[0][3].startswith("≥")


def test_traced_counts_are_called_lower_bounds(outcome, tmp_path):
    np.save(tmp_path / "stack.npy", A)
    counted = outcome("batch", file=tmp_path / "stack.npy", method="tracing")
    assert counts_in(tmp_path)[1] == count_real(A).tolist()
    assert not np.load(tmp_path / "counts.npz")["complete"].any()
    assert counted.blocks[0].lead.endswith("is a lower bound.")
    assert counted.blocks[1].rows[0][3].startswith("≥")


@pytest.mark.parametrize(
    ("arrays", "keys", "cause"),
    [
        ({"A": A}, {"systems": 8}, "experiment.systems = 8 is past the limit of 7"),
        ({"A": A}, {"shards": 2, "shard": 2}, "experiment.shard = 2 is past the limit of 1"),
        ({"A": A}, {"method": "exact"}, "experiment.method"),
        ({"Q": A + A.swapaxes(2, 3), "c": np.zeros(3)}, {"method": "tracing"}, "c = 0"),
        ({"A": A[:, 0]}, {}, r"A must have shape \(..., n, n, n\)"),
        ({"A": A, "c": np.ones(7)}, {}, "c must have shape"),
        ({"A": np.where(A[4, 0, 1, 2] == A, np.nan, A)}, {}, r"A\[4, 0, 1, 2\] is NaN"),
        ({"A": np.append(A, 1e200 * A, axis=0)}, {}, "system 7: A has a column outside"),
        ({"Q": np.append(A + A.swapaxes(2, 3), A, axis=0)}, {}, "system 7: .* not symmetric"),
    ],
)
def test_a_bad_stack_is_refused_before_any_counting(configure, tmp_path, arrays, keys, cause):
    np.savez(path := tmp_path / "stack.npz", **arrays)
    own = [f"experiment.{key}={value}" for key, value in (keys | {"file": path}).items()]
    with pytest.raises(ValueError, match=cause):
        configure("experiment=batch", *own)
