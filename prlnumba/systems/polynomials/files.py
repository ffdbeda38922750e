"""Polynomials in a text file: PHCpack's input, or plain equations."""

import re
from pathlib import Path

from prlnumba.support.storage import FileFormatError, PathLike, in_file, read_text
from prlnumba.systems.polynomials.arithmetic import Polynomial, Ring
from prlnumba.systems.polynomials.parsing import parse
from prlnumba.systems.polynomials.system import (
    MAX_TEXT,
    PolynomialSystem,
    check_size,
    listed_equations,
    sorted_names,
)

SUFFIXES = (".phc", ".poly")
# PHCpack appends its solutions to its input, so a file may be far longer than its equations.
_MOST_BYTES = 32 * MAX_TEXT
_HEADER = re.compile(r"\s*([0-9]{1,9})(?:[ \t]+([0-9]{1,9}))?[ \t]*\n")
_IMAGINARY = ("i", "I")


def holds_polynomials(path: PathLike) -> bool:
    """PHCpack's files often have no suffix, and are then known by how they begin."""
    file = Path(path)
    if file.suffix.lower() in SUFFIXES:
        return True
    try:
        text = read_text(file, _MOST_BYTES) if file.suffix.lower() in ("", ".txt", ".in") else ""
    except (OSError, ValueError):
        return False
    header = _HEADER.match(text)
    return bool(header and re.match(r"[^;]*[*^][^;]*;", text[header.end() :][:MAX_TEXT]))


def read_polynomials(path: PathLike) -> PolynomialSystem:
    text = re.sub("#.*", "", read_text(path, _MOST_BYTES))
    try:
        return _system(text)
    except FileFormatError:
        raise
    except ValueError as error:
        raise in_file(path, error) from error


def _system(text: str) -> PolynomialSystem:
    header = _HEADER.match(text)
    pieces = _pieces(text, header)
    names = sorted_names(listed_equations([piece for _, piece in pieces]))
    check_size(len(pieces), names)
    ring = Ring(names)
    polynomials = [parse(piece, ring, line) for line, piece in pieces]
    if header is None:
        return PolynomialSystem._of(polynomials, names)
    unknowns = tuple(name for name in names if name not in _IMAGINARY)
    if header[2] and int(header[2]) != len(unknowns):
        raise ValueError(f"its first line promises {header[2]} unknowns; it has {len(unknowns)}")
    lines = [line for line, _ in pieces]
    real = [_real(*each, names, unknowns) for each in zip(lines, polynomials, strict=True)]
    return PolynomialSystem._of(real, unknowns)


def _pieces(text: str, header: re.Match[str] | None) -> list[tuple[int, str]]:
    """Each equation with its first line's number, and with spaces for what is before it there."""
    start, end = header.end() if header else 0, ";" if header or ";" in text else "\n"
    parts = text[start:].split(end, int(header[1]) if header else -1)
    if header and len(parts) <= int(header[1]):
        raise ValueError(
            f"its first line promises {header[1]} equations, but {len(parts) - 1} end with ;"
        )
    if header and re.match(r"[\w\s.()+*/^-]*[*^][\w\s.()+*/^-]*;", parts[-1][:1000]):
        raise ValueError(f"its first line promises {header[1]} equations, but there are more")
    pieces, line = [], 1 + text.count("\n", 0, start)
    for part in parts[:-1] if header else parts:
        if part.strip():
            pieces.append((line, " " * (start - text.rfind("\n", 0, start) - 1) + part))
            check_size(len(pieces), ())
        start, line = start + len(part) + 1, line + part.count("\n") + (end == "\n")
    return pieces


def _real(
    line: int, polynomial: Polynomial, names: tuple[str, ...], unknowns: tuple[str, ...]
) -> Polynomial:
    """To PHCpack, i is √−1. It writes a real number as 1.0 + 0.0*i."""
    degrees = zip(names, polynomial.degrees(), strict=True)
    if any(name in _IMAGINARY and degree > 0 for name, degree in degrees):
        raise ValueError(f"line {line}: i is √−1 in PHCpack's files, and coefficients must be real")
    kept = [names.index(name) for name in unknowns]
    terms = {tuple(row[k] for k in kept): number for row, number in polynomial.terms()}
    return Ring(unknowns).context.from_dict(terms)
