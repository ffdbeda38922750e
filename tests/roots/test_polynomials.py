"""Roots of polynomials: planted answers, verdicts, proofs and result files."""

import json
import math

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prlnumba import PolynomialSystem, certify, cli, save_result, solve, verify
from prlnumba.kernels.paths.newton import polish
from prlnumba.roots.homotopy.ends import probes
from prlnumba.roots.polynomials.route import PolynomialTarget
from tests.peers import needs_phcpack
from tests.systems.polynomials import (
    compared_with_phcpack,
    cyclic,
    katsura,
    random_system,
    with_degrees,
)


def product(factors):
    return "*".join(f"({each})" for each in factors)


@pytest.mark.parametrize(
    ("equations", "n_real", "n_complex", "exact"),
    [
        (["x + y = 1", "x - y"], 1, 1, True),
        (["x^100 - 2"], 2, 100, True),
        ([product(f"x - {k}" for k in range(1, 21))], 20, 20, True),
        (["x^2 + 1e-40"], 0, 2, True),
        (["x*(x - 1)", "y^3 - y"], 6, 6, True),
        (["x*y - 1", "x - 1e-40*y"], 2, 2, True),
        (["(x - 1)^2 - 1e-20"], 2, 2, True),
        (["(x - 1)^2 + 1e-20"], 0, 2, True),
        (["(x - 1e-9)*(x - 1)*(x - 1e9)"], 3, 3, True),
        (["x^2 + y^2 = 1", "(x - 1)^2 + y^2 = 1"], 2, 2, False),
        (["x*y - 1", "x*y - 2"], 0, 0, False),
        (["x - 1e-30", "y^2*x - 1e20"], 2, 2, False),
        (katsura(6), 32, 64, True),
        (cyclic(5), 10, 70, False),
    ],
)
def test_known_counts(equations, n_real, n_complex, exact, tmp_path):
    found = solve(system := PolynomialSystem(equations))
    proof = certify(system, found)
    assert (found.n_real, found.n_complex, found.complete) == (n_real, n_complex, True)
    assert (proof.n_real, proof.n_complex, proof.exact) == (n_real, n_complex, exact)
    save_result(tmp_path / "r.json", found)
    assert verify(tmp_path / "r.json").holds


@pytest.mark.parametrize(
    ("equations", "multiplicities"),
    [(["x^2", "y - 1"], [2]), (["(x - 0.1)^3*(x - 2)"], [3, 1]), (["y - x^3", "y"], [3])],
)
def test_repeated_roots_count_once(equations, multiplicities, tmp_path):
    found = solve(system := PolynomialSystem(equations))
    assert found.complete and found.multiplicity.tolist() == multiplicities
    assert certify(system, found.real).n_real == multiplicities.count(1)
    save_result(tmp_path / "r.json", found)
    assert verify(tmp_path / "r.json").holds


@pytest.mark.parametrize(
    "equations", [["x*(x^2 + y^2 - 1)", "y*(x^2 + y^2 - 1)"], ["x + y", "2*x + 2*y"], cyclic(4)]
)
def test_a_curve_is_named(equations, tmp_path):
    found = solve(PolynomialSystem(equations))
    assert not found.complete and "not all isolated" in found.reason
    save_result(tmp_path / "r.json", found)
    assert verify(tmp_path / "r.json").holds


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_no_verdict_on_planted_roots_is_false(seed):
    """Close, repeated, tiny and huge roots in u and v, seen through a change of unknowns."""
    rng = np.random.default_rng(seed)
    values = ["1", "1", "1 + 1e-7", "1 - 1e-18", "-2", "0", "1e-12", "3e9", "-1e25", "0.3"]
    roots = [rng.choice(values, rng.integers(1, 4)).tolist() for _ in range(2)]
    u, v = [("x", "y"), ("x + y", "x - 2*y"), ("x", "y - x^2"), ("x + y^2", "y")][seed % 4]
    extra = [f"({u})^2 + 1e-{rng.integers(30)}"] * (seed % 3 == 0)
    factors = [[f"{w} - ({r})" for r in row] for w, row in zip((u, v), roots, strict=True)]
    system = PolynomialSystem([product(factors[0] + extra), product(factors[1])])
    found, true = solve(system), math.prod(len(set(row)) for row in roots)
    proof = certify(system, found)
    assert proof.n_real <= found.n_real <= true
    assert found.n_real == true or not (found.complete or proof.exact)


def test_a_proof_counts_each_true_root_once():
    system = PolynomialSystem(["x^3 - x", "y - 1000*x^5"])
    points = [[1, 1000], [1, 1000 + 1e-9], [0.5, 31.25], [-1, 1000], [0, 0], [1e200, 1]]
    proof = certify(system, points)
    assert proof.proved.tolist() == [True, False, False, False, True, False] and not proof.exact


@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_matches_its_twin(seed):
    """Newton's method with each polynomial summed term by term."""
    rng = np.random.default_rng(seed)
    system = PolynomialSystem(with_degrees([3, 1, 5], rng, 0.6))
    target, roots = PolynomialTarget(system), solve(system).complex
    twins = roots * (1 + 1e-5 * rng.standard_normal(roots.shape))
    points = target.unit_points(np.column_stack([twins, np.ones(len(twins))]))
    polish(target.forms(np.float64), probes(4), 1e-20, points)
    for x in twins:
        for _ in range(4):
            terms = [(e, np.array(list(map(float, c))) * (x**e).prod(1)) for e, c in system._terms]
            x -= np.linalg.solve([t @ e / x for e, t in terms], [t.sum() for _, t in terms])
    np.testing.assert_allclose(target.affine(points, points[:, -1] ** 2), twins, rtol=1e-9)


def test_one_seed_gives_one_result():
    system, threads = PolynomialSystem(katsura(7)), numba.get_num_threads()
    together = solve(system).complex
    numba.set_num_threads(1)
    try:
        assert np.array_equal(solve(system).complex, together)
    finally:
        numba.set_num_threads(threads)


@needs_phcpack
@pytest.mark.parametrize("seed", [1000, 1001, 1002, 1003])
def test_it_agrees_with_phcpack(seed, tmp_path):
    assert compared_with_phcpack(random_system(seed), tmp_path) > 0


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.poly").write_text("t^3 - t = s\nt^2 + s^2 = 0.25\n")
    assert cli.main(["solve", "a.poly", "-o", "a.json", "-o", "a.csv"]) == 0
    assert "in s, t\n2 real solutions: complete, and proved exact" in capsys.readouterr().out
    assert (tmp_path / "a.csv").read_text().startswith("solution,s,t,multiplicity")
    assert cli.main(["export", "a.json", "--to", "julia"]) == 0
    assert "x[2]^3 - x[1] - x[2]," in capsys.readouterr().out
    stored = json.loads((tmp_path / "a.json").read_text())
    assert stored["format_version"] == 2 and verify("a.json").holds
    for change in (
        {"solutions": stored["solutions"][:1], "n_real": 1, "n_proved": 1},
        {"solutions": (1.0001 * np.array(stored["solutions"])).tolist()},
        {"system": stored["system"] | {"equations": ["t^3 - t - s", "t^2 + s^2 - 0.26"]}},
    ):
        (tmp_path / "b.json").write_text(json.dumps(stored | change))
        assert not verify("b.json").holds


def test_its_picture_and_table_have_its_names():
    found = solve(PolynomialSystem(["v = u^3 - u", "u^2 + v^2 = 1.1"]))
    axes = found.plot().axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel(), len(axes.collections)) == ("u", "v", 3)
    assert list(found.to_frame()) == ["u", "v", "multiplicity"]
