"""A count and its proof are of the numbers that the user gave."""

import json
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from prlnumba import (
    FileFormatError,
    LimitError,
    QuadricSystem,
    certify,
    count_real,
    export_system,
    load_system,
    maximize,
    save_system,
    solve,
)
from prlnumba.cli import main
from prlnumba.systems.files import load_stack

BIG = 2**53


def diagonal(rows, c):
    """As nested lists, so that nothing is rounded on the way."""
    n = len(c)
    return [[[row[j] * (j == k) for k in range(n)] for j in range(n)] for row in rows], c


def past_doubles(extra):
    """x² = 1, y² = 1/2 and z² = 1/2 − extra."""
    return diagonal([[1, 0, 0], [0, 1, 0], [BIG + extra, -1, 1]], [1, 0.5, BIG])


def tenths(number):
    """z² = 0, but only if the tenths are exact."""
    return diagonal([[1, 0, 0], [0, 1, 0], [1, 1, 1]], [number(k) / 10 for k in (1, 2, 3)])


@pytest.mark.parametrize("form", [list, np.array, lambda Q: np.array(Q, np.longdouble)])
@pytest.mark.parametrize(("extra", "count"), [(1, 0), (0, 8)])
def test_large_integers(form, extra, count):
    Q, c = past_doubles(extra)
    if np.array(form(Q)).max() != BIG + extra:
        pytest.skip("long doubles are doubles here")
    system = QuadricSystem(form(Q), c)
    found = solve(system)
    proof = certify(system, found)
    assert (found.n_real, found.complete, proof.n_real, proof.exact) == (count, True, count, True)


def test_the_roots_of_the_rounded_system_prove_nothing():
    rounded = solve(QuadricSystem(*past_doubles(0))).real
    assert certify(QuadricSystem(*past_doubles(1)), rounded).n_real == 0


def test_an_integer_among_floats():
    Q, c = past_doubles(1)
    Q[0][0][0] = 1.0
    assert solve(QuadricSystem(Q, c)).n_real == 0


@pytest.mark.parametrize("number", [Fraction, Decimal])
def test_fractions(number):
    found = solve(QuadricSystem(*tenths(number)))
    assert (found.complete, found.multiplicity.tolist()) == (True, [2] * 4)
    assert solve(QuadricSystem(*tenths(float))).n_real == 0


def test_fractions_as_factors():
    # (x/3)² = 1/9 and x² + y² = 1 touch.
    A = [[[Fraction(1, 3), 0], [0, 0]], [[1, 0], [0, 1]]]
    found = solve(QuadricSystem.from_factors(A, [Fraction(1, 9), 1]))
    assert (found.complete, found.multiplicity.tolist()) == (True, [2, 2])


@pytest.mark.parametrize("name", ["s.json", "s.npz"])
def test_files_keep_them(tmp_path, name):
    system = QuadricSystem(*tenths(Fraction))
    save_system(tmp_path / name, system)
    assert load_system(tmp_path / name).digest() == system.digest()
    assert system.digest() != QuadricSystem(*tenths(float)).digest()


def test_the_command_reads_stores_and_verifies_them(tmp_path, capsys):
    Q, c = past_doubles(1)
    (source := tmp_path / "s.json").write_text(json.dumps({"Q": Q, "c": c}))
    assert main(["solve", str(source), "-o", str(result := tmp_path / "r.json")]) == 0
    assert main(["verify", str(result)]) == 0
    assert "exactly 0 real solutions" in capsys.readouterr().out
    with pytest.raises(FileFormatError, match="would round"):
        load_stack(source)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"c": [0.1, 0.2, 0.4]}, "disagrees"), ({"unrounded": ["1/0"] * 30}, "only fractions")],
)
def test_an_edit_is_not_overruled_by_the_stored_fractions(tmp_path, change, cause):
    save_system(path := tmp_path / "s.json", QuadricSystem(*tenths(Fraction)))
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(FileFormatError, match=cause):
        load_system(path)


@pytest.mark.parametrize("number", [Decimal("1e-999999999"), 1 + Fraction(1, 10**1001)])
def test_a_number_that_doubles_cannot_stand_for_is_refused(number):
    with pytest.raises(LimitError):
        QuadricSystem([[[1]]], [number])


@pytest.mark.parametrize(("given", "count"), [(past_doubles(1), 0), (tenths(Fraction), 4)])
def test_a_search_counts_its_start_as_given_and_keeps_its_sides(given, count):
    system = QuadricSystem(*given)
    found = maximize(system, steps=3, cap=0.01)
    assert found.history[0] == count and found.n_real == count_real(found.best)
    assert (found.best.rational()[1] == system.rational()[1]).all()


def test_what_must_round_says_so():
    with pytest.warns(UserWarning, match="rounded to doubles"):
        maximize([[[Fraction(1, 3)]]], steps=0)
    with pytest.warns(UserWarning, match="rounded to doubles"):
        export_system(QuadricSystem(*tenths(Fraction)))
