"""A system as input for other solvers. Coefficients are written in full."""

import re

import numpy as np

from prlnumba.systems.files import AnySystem
from prlnumba.systems.polynomials.system import PolynomialSystem, written


def phcpack_input(system: AnySystem) -> str:
    """For `phc -b in out`."""
    polynomials = _polynomials(system, "x{}")
    equations = "".join("\n ".join(terms) + ";\n" for terms in polynomials)
    # PHCpack reads no further than the last semicolon, and takes a line that starts with TITLE.
    title = f"\nTITLE : {remark}\n" if (remark := _remark(system)) else ""
    return f"{system.n}\n{equations}{title}"


def julia_input(system: AnySystem) -> str:
    """A script for HomotopyContinuation.jl."""
    equations = "".join(f"    {' '.join(terms)},\n" for terms in _polynomials(system, "x[{}]"))
    comment = f"# {remark}\n" if (remark := _remark(system)) else ""
    count = 'nreal(result), " real solutions"'
    if system.roots_per_solution > 1:
        count += f', ", so ", div(nreal(result), {system.roots_per_solution}), " {system.noun}s"'
    return (
        f"{comment}using HomotopyContinuation\n\n@var x[1:{system.n}]\n"
        f"F = System([\n{equations}]; variables = x)\nresult = solve(F)\nprintln({count})\n"
    )


EXPORTS = {"phcpack": phcpack_input, "julia": julia_input}


def _remark(system: AnySystem) -> str:
    if isinstance(system, PolynomialSystem):
        names = ", ".join(system.unknowns)
        return f"The unknowns x1 to x{system.n} stand for {names}."
    remarks = []
    if system.roots_per_solution == 2:
        remarks.append(
            f"These equations have twice as many real roots as there are {system.noun}s: "
            "x and -x are the same one."
        )
    if system._unrounded:
        remarks.append("The given fractions or large integers are rounded to doubles here.")
    return " ".join(remarks)


def _polynomials(system: AnySystem, variable: str) -> list[list[str]]:
    names = [variable.format(k + 1) for k in range(system.n)]
    if isinstance(system, PolynomialSystem):
        return [re.split(" (?=[-+] )", written(*each, names)) for each in system._terms]
    polynomials = []
    for Q, c in zip(system.Q, system.c, strict=True):
        terms = [
            f"{Q[j, j]:+.16E}*{names[j]}^2"
            if j == k
            else f"{2 * Q[j, k]:+.16E}*{names[j]}*{names[k]}"
            for j, k in np.argwhere(np.triu(Q))
        ]
        terms += [f"{0.0 - c:+.16E}"] * bool(c or not terms)
        # Julia reads "a +b" inside brackets as two items.
        polynomials.append([terms[0].removeprefix("+"), *(f"{t[0]} {t[1:]}" for t in terms[1:])])
    return polynomials
