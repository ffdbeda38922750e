"""What a result found, what is not known and what to try, from its stored fields alone."""

from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

from prlnumba.roots.evidence import Basis
from prlnumba.support.words import counted

Result = Mapping[str, Any]

_NUMERICAL = "That there are no more rests on a numerical check of every path, not on a proof."
_GROUNDS = {
    Basis.AGREEMENT: "That there are no more rests on two numerical searches, not on a proof.",
    Basis.ALGEBRA: "Algebra on the coefficients shows that there are no more.",
}


def statement(result: Result) -> str:
    """The count, and how much is known of it."""
    whole = {**result, **result.get("search", {})}
    listed = f" Here {result['reason']}." * ("search" in result)
    count, proved = whole["n_real"], whole["n_proved"]
    noun = "operating point" if "network" in result else "real solution"
    if whole["exact"]:
        return f"{counted(count, noun)}: complete, and proved exact.{listed}"
    repeated = sum(multiplicity > 1 for multiplicity in _multiplicities(result))
    proof = "each proved" if count > 1 else "proved"
    proof = proof if proved == count else f"{proved:,} proved" if proved else "none proved"
    proof += f", {repeated:,} repeated" * bool(repeated)
    if whole["complete"]:
        ground = _GROUNDS.get(result.get("evidence", Basis.NONE), _NUMERICAL)
        return f"{counted(count, noun)}: complete{f'; {proof}' * bool(count)}. {ground}{listed}"
    found = f"At least {counted(count, f'isolated {noun}')} ({proof})"
    found = found if count else f"No isolated {noun} was found"
    return f"{found}. NOT COMPLETE: {whole['reason']}.{listed}"


def remarks(result: Result) -> list[str]:
    """The sentences that follow the statement."""
    return [*_normal_point(result), _method(result), *_curves(result), _rounding(result)]


def _normal_point(result: Result) -> list[str]:
    if "network" not in result or not result.get("search", result)["n_real"]:
        return []
    for k, point in enumerate(result["solutions"]):
        if point["normal"]:
            return [f"The normal operating point is point {k + 1}, shown first."]
    among = " among those found" * (not result.get("search", result)["complete"])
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
        return []
    free = ""
    if "network" in result:
        groups = sorted({", ".join(map(str, sample["free_buses"])) for sample in samples})
        free = f" Along them the voltage moves at bus {'; or at bus '.join(groups[:5])}."
    return [
        f"Not counted: curves of solutions, which a numerical test met at "
        f"{counted(len(samples), 'point')} (listed in the JSON result).{free}"
    ]


def _rounding(result: Result) -> str:
    if "unrounded" in result.get("system", ()):
        return "Fractions and large integers were solved and proved as given, without rounding."
    return "Decimals such as 0.1 are rounded to doubles before they are solved and proved."


def _multiplicities(result: Result) -> list[int]:
    if "network" in result:
        return [point["multiplicity"] for point in result["solutions"]]
    return result["multiplicity"]
