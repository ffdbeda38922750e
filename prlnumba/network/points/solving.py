"""`operating_points`: a grid is split into islands, patterns of limits, and buses at 0 V."""

from prlnumba.network.io.loading import load_network
from prlnumba.network.model import Network
from prlnumba.network.points.findings import Finding, Job
from prlnumba.network.points.islands import solve_islands
from prlnumba.network.points.limits import solve_within_limits
from prlnumba.network.points.operating import OperatingPoints
from prlnumba.network.points.proving import solve_connected
from prlnumba.network.subdivision.region import EVERYWHERE, Region
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.methods import (
    DEFAULT_BUDGET,
    GRID_METHODS,
    MAX_COUNTED_BUSES,
    Effort,
    repeated_method,
)
from prlnumba.support.checks import check_flag, check_integer, check_seed
from prlnumba.support.progress import Interrupted
from prlnumba.support.storage import PathLike


def operating_points(
    network: object,
    *,
    method: str = "auto",
    seed: int = 0,
    budget: float = DEFAULT_BUDGET,
    checkpoint: PathLike | None = None,
    progress: bool = False,
    q_limits: bool = False,
    vmin: float | None = None,
    vmax: float | None = None,
    max_angle: float | None = None,
) -> OperatingPoints:
    """Every real solution of a grid's power flow equations, or as many as can be found.

    Parameters
    ----------
    network : Network, path or name
        Anything that `load_network` reads.
    method : {"auto", "homotopy", "tracing", "subdivision"}
        Homotopy finds every point, and tracing a proved lower bound. Subdivision proves that there
        is no other point, or none at all. "auto" is homotopy up to 200,000 complex roots, or fewer
        on a short budget, and then tracing. It adds subdivision if that should take under a tenth
        of the budget.
    seed : int
        One seed gives one result, unless the budget cuts the search short.
    budget : float
        The most seconds for tracing and subdivision, or inf. The normal point is always found.
    checkpoint : str or path, optional
        Tracing saves its work in this file, and resumes from it. Subdivision, islands and
        `q_limits` use the folder FILE.parts.
    progress : bool
        Whether to show progress bars.
    q_limits : bool
        Whether to find the points that obey the generators' reactive limits. Each PV bus then
        holds its voltage within its limits, or is at Qmax and not above its set point, or at Qmin
        and not below it. A slack has no limit.
    vmin, vmax, max_angle : float, optional
        Find only the points in this region, by subdivision: each bus's |V| per unit, and the angle
        between each branch's two buses in degrees.

    Returns
    -------
    OperatingPoints
        `exact` says whether it is proved that there are no more in `region`.

    Examples
    --------
    >>> operating_points("case9").n_real
    8
    >>> points = operating_points("case14", q_limits=True, budget=1)
    >>> points.at_limit[points.normal].any().item()
    False
    >>> points = operating_points("case30", vmin=0.8, max_angle=60)
    >>> print(points.n_real, points.exact, points.region)
    1 True |V| ≥ 0.8 and branch angles within 60°
    """
    effort, region = Effort.of(method, budget, GRID_METHODS), Region.of(vmin, vmax, max_angle)
    if region != EVERYWHERE:
        if method not in ("auto", "subdivision"):
            raise ValueError(f"vmin, vmax and max_angle need the method subdivision, not {method}")
        effort = effort._replace(method="subdivision")
    job = Job(effort, check_seed(seed), checkpoint, progress, region)
    try:
        return OperatingPoints(find(load_network(network), job, check_flag("q_limits", q_limits)))
    except Interrupted as stop:
        raise Interrupted(OperatingPoints(stop.partial)) from None


def find(network: Network, job: Job, q_limits: bool) -> Finding:
    return solve_islands(network, job, solve_within_limits if q_limits else solve_connected)


def repeated_grid_method(network: Network) -> str:
    """The method for a grid whose parameters a search or an agent moves."""
    check_integer(f"{network.name}: the number of buses", network.n_buses, 2, MAX_COUNTED_BUSES)
    return repeated_method(NetworkSystem(network))
