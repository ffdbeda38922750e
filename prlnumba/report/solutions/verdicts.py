"""What a result found, what is not known and what to try, from its stored fields alone."""

from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

from prlnumba.network.elements import listed
from prlnumba.network.subdivision.region import EVERYWHERE, Region
from prlnumba.roots.evidence import Basis
from prlnumba.support.words import counted

Result = Mapping[str, Any]

_NO_VOLTS = 1e-7
_NUMERICAL = "That there are no more rests on a numerical check of every path, not on a proof."
_GROUNDS = {
    Basis.AGREEMENT: "That there are no more rests on two numerical searches, not on a proof.",
    Basis.ALGEBRA: "Algebra on the coefficients shows that there are no more.",
    Basis.SUBDIVISION: "Subdivision proves that no other is isolated.",
}


def statement(result: Result) -> str:
    """The count, and how much is known of it."""
    whole = {**result, **result.get("search", {})}
    shown = f" Here {result['reason']}." * ("search" in result)
    count, proved = whole["n_real"], whole["n_proved"]
    if whole["exact"] and not count and "region" in result:
        return f"No{_counted(result, 1)[1:]} exists, proved."
    if whole["exact"]:
        return f"{_counted(result, count)}: complete, and proved exact.{shown}"
    repeated = sum(multiplicity > 1 for multiplicity in _multiplicities(result))
    proof = "each proved" if count > 1 else "proved"
    proof = proof if proved == count else f"{proved:,} proved" if proved else "none proved"
    proof += f", {repeated:,} repeated" * bool(repeated)
    if whole["complete"]:
        ground = _GROUNDS.get(result.get("evidence", Basis.NONE), _NUMERICAL)
        found = _counted(result, count, result.get("only_isolated", False))
        return f"{found}: complete{f'; {proof}' * bool(count)}. {ground}{shown}"
    found = f"At least {_counted(result, count, True)} ({proof})"
    found = found if count else f"No{_counted(result, 1, True)[1:]} was found"
    return f"{found}. NOT COMPLETE: {whole['reason']}.{shown}"


def _counted(result: Result, count: int, isolated: bool = False) -> str:
    noun = "isolated " * isolated + ("operating point" if "network" in result else "real solution")
    limits, region = (
        " within the reactive limits" * result.get("q_limits", False),
        region_of(result),
    )
    return counted(count, noun) + limits + f" with {region}" * (region != EVERYWHERE)


def region_of(result: Result) -> Region:
    return Region(**result.get("region", {}))


def _carrying(result: Result) -> list[str]:
    buses = result.get("carrying_buses", [])
    noun = "bus" if len(buses) == 1 else "buses"
    return [f"The proof rests mainly on the equations of {noun} {listed(buses)}."] * bool(buses)


def plain_answer(result: Result) -> list[str]:
    """A grid's result for one who reads no further. The first sentence gives the count."""
    whole = {**result, **result.get("search", {})}
    count, only_isolated = whole["n_real"], result.get("only_isolated", False)
    found = _counted(result, count, only_isolated)
    found = found if count else f"no{_counted(result, 1, only_isolated)[1:]}"
    if whole["exact"]:
        answer = [f"This grid has {'exactly ' * bool(count)}{found}, and that is proved."]
    elif whole["complete"]:
        answer = [f"This grid has {found}.", "The search was complete, but is not a proof."]
    else:
        first = f"This grid has at least {found}." if count else f"The search found {found}."
        answer = [first, f"There may be more: {whole['reason']}."]
    for point in (point for point in result["solutions"] if point["normal"]):
        lowest = min(point["vm"])
        bus = result["bus_ids"][point["vm"].index(lowest)]
        answer.append(
            f"At the normal one, where the grid is run, the lowest voltage is {lowest:.3f} per "
            f"unit, at bus {bus}."
        )
        return [*answer, *_islands(result), *_curves(result)]
    return [
        *answer,
        *_carrying(result),
        *_normal_point(result),
        *_islands(result),
        *_curves(result),
    ]


def remarks(result: Result) -> list[str]:
    """The sentences that follow the statement."""
    first = [*_carrying(result), *_normal_point(result), *_islands(result), _method(result)]
    return [*first, *_curves(result), _rounding(result)]


def _islands(result: Result) -> list[str]:
    if not (islands := result.get("islands")):
        return []
    counts = [
        f"{'at least ' * (not each['complete'])}{each['n_real']:,} in that of bus "
        f"{each['bus_ids'][0]}"
        for each in islands
    ]
    return [
        f"The {len(islands)} islands were solved apart. Any point of one goes with any point of "
        f"another, so their counts multiply: {listed(counts)}."
    ]


def _normal_point(result: Result) -> list[str]:
    if "network" not in result or not result.get("search", result)["n_real"]:
        return []
    for k, point in enumerate(result["solutions"]):
        if point["normal"]:
            return [f"The normal operating point is point {k + 1}, shown first."]
    among = " among those found" * (not result.get("search", result)["complete"])
    among = among or " in this region" * (region_of(result) != EVERYWHERE)
    return [
        f"There is no normal operating point{among}: none is stable and reached by Newton's method "
        "or by a load ramp from zero."
    ]


def _method(result: Result) -> str:
    method, paths = f"Method: {result['method']}, seed {result['seed']}.", result["paths"]
    if "growth" in result:
        lost = paths.get("lost", 0)
        dropped = f" It could not follow {counted(lost, 'curve')} to the end." * bool(lost)
        return f"{method}{_growth(result['growth'])}{dropped}"
    ends = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in paths.items())
    regular = result.get("search", result)["n_complex"]
    if (cases := result.get("cases", 1)) > 1:
        method += f" It was solved as {cases:,} systems."
    if "boxes" in result:
        return f"{method} It examined {counted(result['boxes'], 'box', 'boxes')}."
    if result["method"] == "tracing":
        return method
    return f"{method} Paths: {ends or 'none'}. Regular complex roots: {regular:,}."


def _growth(growth: Result) -> str:
    """The count at each quarter of the effort, which shows whether it was still rising."""
    effort, counts = growth["arcs"], growth["n_real"]
    if not effort[-1] or not counts[-1]:
        return ""
    marks = [effort[-1] * quarter // 4 for quarter in range(1, 5)]
    seen = "; ".join(f"{counts[bisect_right(effort, mark) - 1]:,}" for mark in marks)
    idle = 100 * (effort[-1] - effort[counts.index(counts[-1])]) // effort[-1]
    quiet = f" The last {idle}% of it found nothing new." * bool(idle)
    return f" Found after each quarter of the search: {seen}.{quiet}"


def _curves(result: Result) -> list[str]:
    """A sentence on the solutions that are not isolated, if any were met."""
    if not (samples := result.get("not_isolated")):
        floating = (
            "An empty bus at 0 V could leave others free to turn; no such solution was found."
        )
        return [floating] * result.get("only_isolated", False)
    free = ""
    if "network" in result:
        groups = sorted({_curve(result, sample) for sample in samples})
        free = f" Along them the voltage moves at bus {'; or at bus '.join(groups[:5])}."
    return [
        f"Not counted: curves of solutions, which a numerical test met at "
        f"{counted(len(samples), 'point')} (listed in the JSON result).{free}"
    ]


def _curve(result: Result, sample: Result) -> str:
    dead = [bus for bus, vm in zip(result["bus_ids"], sample["vm"], strict=True) if vm < _NO_VOLTS]
    cause = f", with bus {listed(dead)} at 0 V" * bool(dead)
    return ", ".join(map(str, sample["free_buses"])) + cause


def _rounding(result: Result) -> str:
    if "equations" in result.get("system", ()):
        return "Decimals and fractions were solved and proved as written, without rounding."
    if "unrounded" in result.get("system", ()):
        return "Fractions and large integers were solved and proved as given, without rounding."
    return "Decimals such as 0.1 are rounded to doubles before they are solved and proved."


def _multiplicities(result: Result) -> list[int]:
    if "network" in result:
        return [point["multiplicity"] for point in result["solutions"]]
    return result["multiplicity"]
