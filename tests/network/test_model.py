import copy
import dataclasses
import json
import pickle
from fractions import Fraction

import flint
import numpy as np
import pytest

from prlnumba.network.arithmetic import BALLS
from prlnumba.network.elements import PQ, PV, SLACK
from prlnumba.network.io.loading import load_network
from prlnumba.network.model import Network
from tests.network.grids import pypower_model, pypower_solution, random_grid
from tests.network.samples import mismatch, tiny_case


@pytest.mark.parametrize("seed", range(40))
def test_random_grids_have_pypowers_equations(seed):
    case = random_grid(seed)
    network = load_network(case)
    admittance, injections, *positions = pypower_model(case)
    np.testing.assert_allclose(network.admittance(), admittance, rtol=0, atol=1e-13)
    np.testing.assert_allclose(network.injections(), injections, rtol=0, atol=1e-15)
    for kind, expected in zip((SLACK, PV, PQ), positions, strict=True):
        assert np.flatnonzero(network.kinds == kind).tolist() == expected.tolist()
    assert list(network.bus_ids) == [row[0] for row in case["bus"] if row[1] != 4]
    assert mismatch(network, pypower_solution(case)) < 1e-10


def test_balls_enclose_the_admittance_and_shrink_with_precision():
    case = random_grid(3)
    with flint.ctx.workprec(200):
        network = load_network(case)
        balls = network.admittance_in(BALLS), network.injections_in(BALLS)
    for exact, expected in zip(balls, pypower_model(case), strict=False):
        np.testing.assert_allclose(exact.astype(complex), expected, rtol=0, atol=1e-13)
        assert max(float(ball.rad()) for ball in exact.flat) < 1e-55


def test_generators_on_one_bus_are_summed_without_rounding():
    case = tiny_case()
    case["gen"] = case["gen"][[0, 1, 1]]
    case["gen"][1:, 1] = 0.1, 1e-20
    true = (Fraction(0.1) + Fraction(1e-20) - 30) / 100
    with flint.ctx.workprec(300):
        ball = load_network(case).injections_in(BALLS)[1].real
        assert abs(ball - flint.fmpq(true.numerator, true.denominator)) < 1e-80


def test_a_susceptance_is_kept_exactly():
    assert 1 / (1 / 49) != 49
    network = load_network("path3").with_parameters(susceptances=[49, -0.1])
    assert network.susceptances().tolist() == [49, -0.1]
    assert network.admittance()[0, 1] == 49j
    assert network.admittance_in(BALLS)[1, 2] == flint.acb(0, -0.1)


def test_new_parameters_move_only_what_they_name():
    network = load_network(random_grid(5))
    assert network == network.with_parameters(
        susceptances=network.susceptances(), injections=network.injections().real
    )
    wanted = np.linspace(-1, 1, network.n_buses)
    moved = network.with_parameters(injections=wanted)
    np.testing.assert_allclose(
        moved.injections(), wanted + 1j * network.injections().imag, atol=1e-15
    )
    np.testing.assert_array_equal(moved.admittance(), network.admittance())

    b = network.susceptances()
    one, two, three = (network.with_parameters(susceptances=b * k) for k in (1, 2, 3))
    np.testing.assert_array_equal(two.susceptances(), 2 * b)
    np.testing.assert_allclose(one.admittance() + three.admittance(), 2 * two.admittance())
    np.testing.assert_allclose(np.diag(two.admittance()).real, np.diag(one.admittance()).real)


def test_a_zero_susceptance_opens_a_line():
    assert load_network("cycle3").with_parameters(susceptances=[0, 1, 1]).admittance()[0, 1] == 0
    with pytest.raises(ValueError, match=r"island.*bus 2"):
        load_network("path3").with_parameters(susceptances=[1, 0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"susceptances": [1]}, r"shape \(2,\)"),
        ({"injections": [0, np.nan, 0]}, "NaN"),
        ({"susceptances": [1, 1e200]}, "within"),
    ],
)
def test_bad_parameters_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        load_network("path3").with_parameters(**changes)


@pytest.mark.parametrize("source", [random_grid(1), tiny_case(), "cycle4"])
def test_round_trip_through_a_result_file(source, tmp_path):
    network = load_network(source)
    path = tmp_path / "results.json"
    for stored in (network.to_dict(), {"n_real": 2, "network": network.to_dict()}):
        path.write_text(json.dumps(stored, allow_nan=False))
        restored = load_network(path)
        for field in dataclasses.fields(Network):
            np.testing.assert_equal(getattr(restored, field.name), getattr(network, field.name))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 3}, "upgrade"),
        ({"pd": [0, 0]}, r"pd must have shape \(3,\)"),
        ({"pd": [0, None, 0]}, "pd must hold numbers"),
        ({"to_bus": [1, 3]}, "positions from 0 to 2"),
        ({"to_bus": [1, 1.5]}, "whole numbers"),
        ({"bus_ids": [1, "1", 2]}, "appears twice"),
        ({"kinds": [2, 2, 2]}, "no slack"),
        ({"kinds": [3, 1, 2]}, "PQ but has a set point"),
        ({"v_set": [1, None, 1]}, "positive voltage set point"),
        ({"x": [1, 1], "r": [0, 0]}, "either r and x"),
        ({"extra": 1}, "unknown keys: extra"),
    ],
)
def test_a_damaged_stored_network_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        load_network(load_network("path3").to_dict() | changes)


def test_a_network_cannot_change():
    case = tiny_case()
    network = load_network(case)
    case["bus"][:, 2] = 99
    assert network.pd.tolist() == [0, 30, 60]
    for twin in (network, copy.deepcopy(network), pickle.loads(pickle.dumps(network))):
        assert twin == network
        with pytest.raises(ValueError, match="read-only"):
            twin.pd[0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        network.base_mva = 1
