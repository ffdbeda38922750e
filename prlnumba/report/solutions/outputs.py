"""`format_result`, `save_result` and `export_system`: the command's outputs, from Python."""

import json
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.io.loading import load_network
from prlnumba.network.points.operating import OperatingPoints
from prlnumba.network.points.results import network_result
from prlnumba.network.stability.nearest import INDICES
from prlnumba.network.subdivision.certificate import stored_steps
from prlnumba.network.system import NetworkSystem
from prlnumba.report.solutions.text import MOST_ROWS, solutions_csv, solutions_text
from prlnumba.roots.results import system_result
from prlnumba.roots.solutions import Solutions
from prlnumba.support.checks import check_choice
from prlnumba.support.storage import PathLike, write_text
from prlnumba.systems.export import EXPORTS
from prlnumba.systems.polynomials.system import PolynomialSystem
from prlnumba.systems.quadrics import QuadricSystem, check_system

if TYPE_CHECKING:
    from prlnumba.report.margins.outputs import Margin

_FORMATS = ("text", "json", "csv", "html")
_MOST_VOLTAGES = 150_000


def format_result(
    result: "Solutions | OperatingPoints | Margin",
    to: str = "text",
    *,
    index_one: str | None = None,
    everything: bool = False,
) -> str:
    """A result as `prlnumba solve` prints or writes it.

    Parameters
    ----------
    result : Solutions, OperatingPoints, Loadability, TransientStability or Screen
        From `solve`, `operating_points`, or a margin's call.
    to : {"text", "json", "csv", "html"}
        "json" is a result file, which `verify` checks. "html" is for grids only.
    index_one : {"swing", "voltage"}, optional
        List only a grid's normal point and then those whose index of this kind is 1.
    everything : bool
        Without it, text lists 40 solutions, and a traced grid at most 150,000 voltages.

    Returns
    -------
    str
        It ends in a newline.

    Examples
    --------
    >>> print(format_result(operating_points("case9")))
    case9: 9 buses, 9 branches
    8 operating points: complete, and proved exact.
    The normal operating point is point 1, shown first.
    ...
    """
    if check_choice("to", to, _FORMATS) == "html" and isinstance(result, Solutions):
        raise ValueError("only a grid's operating points can be drawn as html")
    if not isinstance(result, Solutions | OperatingPoints):
        return _of_margin(result, to, index_one, everything)
    fields = result_fields(result, index_one, everything, is_stored=to != "text")
    return rendered(fields, to, everything)


def save_result(
    path: PathLike,
    result: "Solutions | OperatingPoints | Margin",
    *,
    index_one: str | None = None,
    everything: bool = False,
) -> None:
    """Writes a result as `prlnumba solve -o` does.

    Parameters
    ----------
    path : str or path
        It ends in .json, .csv or, for a grid, .html. The file is replaced only once it is whole.
        A long certificate goes beside a .json, in PATH.steps.
    result : Solutions, OperatingPoints, Loadability, TransientStability or Screen
        From `solve`, `operating_points`, or a margin's call.
    index_one, everything
        As for `format_result`.

    Examples
    --------
    >>> save_result("case9.json", operating_points("case9"))
    >>> load_network("case9.json")
    <Network 'case9': 9 buses, 9 branches>
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's path, got {type(path).__name__}; it comes first")
    to = format_of(path, "the path", is_grid=not isinstance(result, Solutions))
    if isinstance(result, Solutions | OperatingPoints):
        write_result(path, result_fields(result, index_one, everything, is_stored=True), to)
    else:
        write_text(path, _of_margin(result, to, index_one, everything))


def _of_margin(result: object, to: str, index_one: str | None, everything: bool) -> str:
    from prlnumba.report.margins.outputs import Margin, rendered_margin

    if not isinstance(result, Margin):
        raise ValueError(
            "result must come from solve or operating_points, or be a margin; "
            f"got {type(result).__name__}"
        )
    if index_one is not None:
        raise ValueError("index_one applies only to a grid's operating points")
    return rendered_margin(result, to, everything)


def write_result(path: PathLike, fields: dict[str, Any], to: str) -> None:
    write_text(path, _json(fields, path) if to == "json" else rendered(fields, to))


def _json(fields: dict[str, Any], path: PathLike | None = None) -> str:
    if "certificates" in fields:
        fields = fields | {"certificates": stored_steps(fields["certificates"], path)}
    return json.dumps(fields, allow_nan=False) + "\n"


def export_system(system: object, to: str = "phcpack") -> str:
    """The equations as input for another solver, as `prlnumba export` prints them.

    A grid's equations have two roots, x and −x, for each operating point. The text says so.

    Parameters
    ----------
    system : QuadricSystem, PolynomialSystem, Network, path or name
        A system, or a grid in any form that `load_network` reads.
    to : {"phcpack", "julia"}
        A file for `phc -b`, or a script for HomotopyContinuation.jl.

    Returns
    -------
    str
        Its coefficients are doubles, written in full; a polynomial's are its exact fractions.

    Examples
    --------
    >>> print(export_system(QuadricSystem([[[4]]], [9])), end="")
    1
    4.0000000000000000E+00*x1^2
     - 9.0000000000000000E+00;
    """
    write = EXPORTS[check_choice("to", to, EXPORTS)]
    if isinstance(system, PolynomialSystem):
        return write(system)
    if not isinstance(system, QuadricSystem):
        return write(NetworkSystem(load_network(system)))
    if system.as_given()[1]:
        warnings.warn("the export is rounded to doubles, so its count may differ", stacklevel=2)
    return write(system)


def format_of(path: PathLike, name: str, *, is_grid: bool) -> str:
    suffixes = (".json", ".csv", ".html") if is_grid else (".json", ".csv")
    if (suffix := Path(path).suffix.lower()) not in suffixes:
        raise ValueError(f"{path}: {name} must end in {', '.join(suffixes)} for this input")
    return suffix[1:]


def result_fields(
    result: Solutions | OperatingPoints,
    index_one: str | None,
    everything: bool,
    *,
    is_stored: bool,
    progress: bool = False,
) -> dict[str, Any]:
    """What every format is made from. It holds the proof, so one serves for several outputs."""
    if isinstance(result, Solutions):
        if index_one is not None:
            raise ValueError("index_one applies only to a grid")
        if isinstance(result.system, PolynomialSystem):
            return system_result(result.system, result)
        return system_result(check_system(result.system), result)
    # A large grid has too many points to work out and to store.
    most = _MOST_VOLTAGES // len(result.bus_ids) if is_stored else MOST_ROWS
    most = len(result) + 2 if everything else most
    if index_one is not None and check_choice("index_one", index_one, INDICES) and len(result):
        return network_result(result, *_of_index_one(result, index_one, most, progress))
    if len(result) <= most or result._found.needs_every_point:
        # Until it is proved, a count needs all its points as evidence.
        return network_result(result)
    which = f"the {most:,}" if result.normal is None else f"the normal point and the {most - 1:,}"
    chosen_as = f"{which} of highest voltage (--all lifts this)"
    return network_result(result, result._normal_first()[:most], chosen_as)


def _of_index_one(
    points: OperatingPoints, kind: str, most: int, progress: bool
) -> tuple[NDArray, str]:
    rows = points.index_one(kind, limit=most, progress=progress)
    is_cut, rows = len(rows) == most, rows[: most - 1]
    if points.normal is None:
        return rows, f"the {'first ' * is_cut}points of {kind} index 1 ({len(rows):,})"
    which = "the nearest" if is_cut else "those"
    return np.append(points.normal, rows), (
        f"the normal point and then {which} of {kind} index 1 ({len(rows):,}), nearest first,"
    )


def rendered(fields: dict[str, Any], to: str, everything: bool = False) -> str:
    if to == "html":
        from prlnumba.report.solutions.network_page import network_page

        return network_page(fields)
    if to == "csv":
        return solutions_csv(fields)
    if to == "json":
        return _json(fields)
    return solutions_text(fields, everything) + "\n"
