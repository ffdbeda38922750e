import numpy as np
import pytest
from pypower.case118 import case118

from prlnumba import load_network, loadability, screen_faults, screen_outages
from prlnumba.network.margins.machines import load_machines
from tests.network.margins.twins import Classical


def test_one_nose(measure):
    grid = load_network("case118")
    assert (
        measure("one nose of case118", "prlnumba", lambda: loadability(grid), 50).collapse == "nose"
    )


def test_one_nose_by_lightsim2grid(measure, note):
    pytest.importorskip("lightsim2grid.continuationPowerflow")
    from lightsim2grid.continuationPowerflow import run_cpf
    from lightsim2grid.network import init_from_matpower

    grid = init_from_matpower(case118())
    found = measure(
        "one nose of case118", "lightsim2grid", lambda: run_cpf(grid, adapt_step=True), 50
    )
    note(f"case118: lightsim2grid's factor is {1 + found.lam.max():.6f}")


def test_outages(measure):
    grid = load_network("case118")
    measure("every outage of case118", "prlnumba", lambda: screen_outages(grid), 5)


def test_faults(measure):
    grid = load_network("case39")
    measure("the faults of case39", "prlnumba", lambda: screen_faults(grid), 15)


def test_faults_by_scipy(measure, note):
    """Only those that leave the grid whole."""
    data, rows = load_machines("case39", None), screen_faults("case39")._whole
    twin = Classical(data.network, data.buses, data.H, data.xd, data.D)

    def screen():
        return [twin.by_bisection(row["fault_bus"] - 1, row["branch"], 1e-6) for row in rows]

    gaps = np.array(measure("the faults of case39", "solve_ivp and bisection", screen, 1))
    gaps -= [row["clearing_time"] for row in rows]
    note(
        f"case39: bisection is over 2 ms later on {(gaps > 0.002).sum()} of {len(rows)} faults, "
        f"and earlier on {(gaps < -0.002).sum()}"
    )
