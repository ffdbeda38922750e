"""The margins again, by plain NumPy and SciPy, from the textbook's steps."""

import numpy as np
from scipy.integrate import solve_ivp

from prlnumba import operating_points
from prlnumba.network.stability.normal import reach_normal


def nose_by_bisection(grid_at, low, high):
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (
            (low, middle) if reach_normal(grid_at(middle)).normal is None else (middle, high)
        )
    return low


class Classical:
    """With a node for each machine's E, and all others eliminated."""

    def __init__(self, network, buses, H, xd, D, frequency=60):
        V = operating_points(network, method="tracing", budget=1e-3)
        self.grid, self.buses, self.y, V = (
            network,
            buses,
            1 / (1j * np.array(xd)),
            V.voltages[V.normal],
        )
        demand = (network.pd + 1j * network.qd) / network.base_mva
        made = (V * np.conj(network.admittance() @ V) + demand)[buses]
        self.E, self.Pm = V[buses] + np.conj(made / V[buses]) / self.y, made.real
        self.loads = np.conj(demand) / abs(V) ** 2
        self.M, self.D = np.array(H) / (np.pi * frequency), np.array(D) / (2 * np.pi * frequency)

    def reduced(self, fault=None, branch=None):
        grid = self.grid.only(
            np.ones(self.grid.n_buses, bool), np.arange(self.grid.n_branches) != branch
        )
        Y, n = grid.admittance() + np.diag(self.loads), len(self.buses)
        Y[self.buses, self.buses] += self.y
        ties, kept = np.zeros((len(Y), n), complex), np.arange(len(Y)) != fault
        ties[self.buses, range(n)] = -self.y
        return np.diag(self.y) - ties[kept].T @ np.linalg.solve(Y[kept][:, kept], ties[kept])

    def slips(self, during, after, lasting, horizon=5, tolerance=1e-8):
        n = len(self.buses)

        def rates(_, state, Y):
            E = abs(self.E) * np.exp(1j * state[:n])
            return np.append(
                state[n:], (self.Pm - (E * np.conj(Y @ E)).real - self.D * state[n:]) / self.M
            )

        def apart(_, state, Y):
            return np.ptp(state[:n]) - 2 * np.pi

        apart.terminal, state = True, np.append(np.angle(self.E), np.zeros(n))
        for Y, seconds in ((during, lasting), (after, horizon)):
            run = solve_ivp(
                rates, (0, seconds), state, args=(Y,), events=apart, rtol=tolerance, atol=tolerance
            )
            if run.status == 1:
                return True
            state = run.y[:, -1]
        return False

    def by_bisection(self, fault, branch, tolerance=1e-8):
        networks, low, high = (self.reduced(fault=fault), self.reduced(branch=branch)), 0.0, 1.0
        while high - low > 5e-4:
            middle = (low + high) / 2
            low, high = (
                (low, middle) if self.slips(*networks, middle, 5, tolerance) else (middle, high)
            )
        return high
