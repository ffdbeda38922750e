"""What is said, drawn and stored of a fault."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from prlnumba.network.margins.follower import branch_ends
from prlnumba.network.margins.transient import TransientStability
from prlnumba.report.blocks import Block, Figure, Panel, Series, Surface, Table, Text
from prlnumba.report.formats import MOST_SERIES, NONE, number
from prlnumba.support.checks import Floats
from prlnumba.support.words import counted

_SHOWN = 12


def seconds(time: float) -> str:
    return NONE if math.isnan(time) else "no limit" if time == math.inf else f"{time:.3f}"


def fault_blocks(fault: TransientStability, has_figures: bool) -> list[Block]:
    lead, *rest = fault._answer()
    rest = rest or [
        "That is by simulation, of classical machines with loads of constant impedance."
    ]
    blocks: list[Block] = [
        Text(" ".join(rest), lead, "good" if fault.outcome == "stable" else "bad")
    ]
    if fault.outcome == "split":
        return blocks
    rows = [
        ["Simulation", seconds(fault.clearing_time)],
        ["The controlling equilibrium", seconds(fault.controlling_time)],
        ["The closest equilibrium (safe)", seconds(fault.closest_time)],
    ]
    caption = "With losses the energy is approximate, so the last two are estimates and not bounds."
    blocks.append(Table("The clearing time", ["By", "Seconds"], rows, caption, True))
    if has_figures:
        blocks.append(_swing_curves(fault))
        if len(fault.machine_buses) == 3 and fault._has_a_well:
            blocks.append(_surface(fault))
    return [*blocks, _equilibria(fault)]


def _equilibria(fault: TransientStability) -> Table:
    found, rows = fault.equilibria, []
    roles = {fault.closest: "closest", fault.controlling: "controlling"}
    roles |= {fault.closest: "closest, controlling"} if fault.closest == fault.controlling else {}
    shown = [row for row in range(len(found)) if row < _SHOWN or row == fault.controlling]
    for row in shown:
        role = roles.get(
            row,
            "on the boundary" if found.on_boundary[row] else NONE if found.index[row] else "stable",
        )
        far = int(np.abs(found.angles[row]).argmax())
        energy = NONE if math.isnan(found.energy[row]) else number(found.energy[row], ".3f")
        rows.append(
            [
                role,
                energy,
                str(found.index[row]),
                f"{number(found.angles[row, far], '.0f')}° at bus {fault.machine_buses[far]}",
            ]
        )
    count = counted(found.count, "equilibrium", "equilibria")
    caption = (
        f"The list is complete, by path accounting: {count}."
        if found.complete
        else f"At least {count}. The list is not known to be complete "
        "(--method homotopy), so a closer one may exist."
    )
    caption += " One may come twice, a whole turn apart." * (len(found) > found.count)
    caption += f" The {_SHOWN} lowest are shown." * (len(found) > _SHOWN)
    return Table(
        "Equilibria after the trip",
        ["Role", "Energy", "Index", "Furthest rotor"],
        rows,
        caption,
        True,
    )


def _swing_curves(fault: TransientStability) -> Figure:
    runs = [(lasting, *fault._swings(lasting)) for lasting in fault._shown_times()]
    widest = np.sort(np.argsort(-np.ptp(runs[-1][2], axis=0))[:MOST_SERIES])
    panels = [
        Panel(
            "seconds",
            "degrees from the centre of inertia",
            [
                Series(f"bus {fault.machine_buses[k]}", times.tolist(), angles[:, k].tolist())
                for k in widest
            ],
            f"Cleared at {lasting:.4f} s: "
            f"{'in step' if lasting < fault.clearing_time else 'out of step'}",
        )
        for lasting, times, angles in runs
    ]
    return Figure(
        "Swing curves",
        panels,
        f"The {MOST_SERIES} machines that swing most." * (len(fault.machine_buses) > MOST_SERIES),
    )


def _surface(fault: TransientStability) -> Figure:
    swing, found = fault._swing, fault.equilibria
    origin = int(swing.M.argmax())
    others = np.delete(np.arange(3), origin)

    def series(label: str, degrees: Floats, style: Any) -> list[Series]:
        x, y = (degrees[:, others] - degrees[:, [origin]]).T.tolist()
        return [Series(label, x, y, style=style)] * bool(x)

    during = np.degrees(fault._path[1][::5, :3])
    rows = np.arange(len(found))
    drawn = [
        *series("the fault, if it lasts", during[np.ptp(during, axis=1) < 270], "line"),
        *series("controlling", found.angles[rows == fault.controlling], "points"),
        *series(
            "other equilibria",
            found.angles[(rows != fault.controlling) & (found.index > 0)],
            "points",
        ),
        *series("stable", found.angles[found.index == 0], "points"),
    ]
    x, y = (
        np.linspace(min(each) - 50, max(each) + 50, 70)
        for each in ([v for s in drawn for v in s.x], [v or 0 for s in drawn for v in s.y])
    )
    angles = np.zeros((70, 70, 3))
    angles[..., others] = np.radians(np.stack(np.meshgrid(x, y), axis=-1))
    heights = fault._after.landscape.potential(swing.centred(angles))
    labels = [
        f"bus {fault.machine_buses[k]} from bus {fault.machine_buses[origin]}, degrees"
        for k in others
    ]
    panel = Panel(
        labels[0],
        labels[1],
        drawn,
        surface=Surface("potential energy", x.tolist(), y.tolist(), heights.tolist()),
    )
    return Figure(
        "The energy after the trip",
        [panel],
        "The fault must be cleared before the rotors can climb out of the well.",
    )


def fault_fields(fault: TransientStability) -> dict[str, Any]:
    swing, branch = fault._swing, fault._fault.branch
    times = ("clearing_time", "controlling_time", "closest_time")
    return {
        **{
            key: getattr(fault, key)
            for key in (*times, "outcome", "controlling", "closest", "machine_buses")
        },
        "fault_bus": fault.network.bus_ids[fault._fault.bus],
        "trip": None if branch is None else branch_ends(fault.network, branch),
        "branch": branch,
        "frequency": swing.frequency,
        "horizon": swing.horizon,
        "machines": {key: getattr(swing.machines, key) for key in ("H", "xd", "D", "ra")},
        "equilibria": asdict(fault.equilibria),
    }
