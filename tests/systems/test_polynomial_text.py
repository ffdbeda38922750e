"""Polynomials from text, SymPy and files."""

import pickle
import re
from fractions import Fraction

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from prlnumba import (
    FileFormatError,
    LimitError,
    PolynomialSystem,
    export_system,
    load_system,
    save_system,
)
from tests.fuzzing import seeded


@pytest.mark.parametrize(
    ("text", "expanded"),
    [
        ("-x^2", "-x^2"),
        ("x**2^3 - 2^-1", "x^8 - 1/2"),
        ("0.1*x = 1e-2", "1/10*x - 1/100"),
        ("x - -.5E+1", "x + 5"),
        ("1/2/3*x - 1 - 2", "1/6*x - 3"),
        ("(x + 1)^2 == 2*x", "x^2 + 1"),
        ("x*-3 − 007.", "-3*x - 7"),
        ("x^0 + x^(3 - 2)", "x + 1"),
    ],
)
def test_text_is_read_exactly(text, expanded):
    assert PolynomialSystem(text).equations == (expanded,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x - 1", "column 2: a sign such as * is missing before 'x'\n  2x - 1\n   ^"),
        ("x +", "column 4: a number, a name or ( should come here, not the end"),
        ("(x + 1", "column 7: a closing ) should come here"),
        ("x + 1)", "column 6: the equation's end should come here, not ')'"),
        ("sin(x)", "column 1: 'sin' is followed by ("),
        ("1/x - 1", "column 2: it divides by an unknown"),
        ("x/(1 - 1)", "it divides by zero"),
        ("x^0.5", "a power must be a whole number"),
        ("x^-1", "not negative"),
        ("2^x", "a power must be"),
        ("x² - 1", "write a power with ^"),
        ("x = 1 = 2", "column 7"),
        ("x - 1,5", "column 6"),
        ("x +\n  $", "line 2, column 3"),
        ("__import__('os').system('x')", "'__import__' is followed by ("),
        ("x + y", "not square: it has 1 equation in 2 unknowns (x, y)"),
        ("x - x", "0 = 0, so no root is isolated"),
        ("x - x + 3", "3 = 0, so there is no root"),
    ],
)
def test_an_error_shows_its_place(text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        PolynomialSystem(text)


@pytest.mark.parametrize(
    "text",
    ["x - 9^9^9^9", "x - 1e999999999", "x^99999999999", "(a+b+c+d+e+f+g+h+1)^100", "x - 1e-200"],
)
def test_what_would_be_huge_is_refused(text):
    with pytest.raises(LimitError):
        PolynomialSystem(text)


def test_unknowns():
    assert PolynomialSystem(["x10 - 1", "x2 - α", "α"]).unknowns == ("x2", "x10", "α")
    assert PolynomialSystem(["x - 1", "y"], "y, x").unknowns == ("y", "x")
    for unknowns, message in [("x z", "'y' is not one of x, z"), ("x x", "twice"), ({"x"}, "list")]:
        with pytest.raises(ValueError, match=message):
            PolynomialSystem(["x - 1", "y"], unknowns)
    with pytest.raises(ValueError, match="y is in no equation"):
        PolynomialSystem(["x - 1", "x"], "x y")


def test_sympy():
    x, y = sympy.symbols("x y")
    given = [sympy.Eq((x + 1) ** 2, y / 3), sympy.Poly(x * y, x) - 0.125]
    assert PolynomialSystem(given, [y, x]).equations == ("x^2 - 1/3*y + 2*x + 1", "y*x - 1/8")
    assert PolynomialSystem(sympy.Matrix([x - 0.1])).equations == (f"x - {Fraction(0.1)}",)
    for other in (sympy.sqrt(2) * x, sympy.sin(x), x - sympy.pi, x + sympy.I, 1 / x, x > 1):
        with pytest.raises(ValueError, match="equation 1: "):
            PolynomialSystem([other])


_EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "2", "0.25", "3e-1", "7/3"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("({})**{}".format, inner, st.integers(0, 2))
        | st.builds("-{}".format, inner)
    ),
    max_leaves=8,
)


@seeded
@given(_EXPRESSIONS)
def test_text_means_what_it_does_to_sympy(text):
    text = f"x**99 + {text}"
    ours = PolynomialSystem(text).equations[0]
    assert sympy.expand(sympy.sympify(ours) - sympy.sympify(text, rational=True)) == 0


@seeded
@given(
    st.lists(
        st.sampled_from([*"xyi0129.eE+-*/^()=;#[] \n\té²", "**", "1\n", "2 2\n", "x;"]), max_size=24
    )
)
def test_any_file_is_read_or_refused(tmp_path_factory, pieces):
    (path := tmp_path_factory.getbasetemp() / "any.phc").write_text("".join(pieces), "utf-8")
    try:
        system = load_system(path)
    except (FileFormatError, LimitError) as error:
        assert "any.phc" in str(error)
    else:
        assert PolynomialSystem(system.equations, system.unknowns).equations == system.equations


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.poly", "# a comment\nx^2 = y\n\ny - 0.5  # another\n"),
        ("a.poly", "x^2\n - y;\ny - 1/2"),
        ("a.phc", " 2\r\n x**2 - y;\r\n (1.0E+00 + 0.0*i)*y - 5.0E-01;\r\n\r\nTITLE : a; b\r\n"),
        ("bare", "2 2\nx^2 - y; y - 0.5;\nTHE SOLUTIONS :\n2 2\n"),
    ],
)
def test_files(tmp_path, name, text):
    (tmp_path / name).write_text(text, newline="")
    assert load_system(tmp_path / name).equations == ("x^2 - y", "y - 1/2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2\nx - 1;\n\ny + 2y;", "line 4, column 6"),
        ("2\nx - 1; y y;", "line 2, column 10"),
        ("2\nx - 1;\ny - 2", "promises 2 equations, but 1 end with ;"),
        ("1\nx - 1;\nx^2 - 2;", "but there are more"),
        ("1 2\nx - 1;", "promises 2 unknowns"),
        ("1\nx - i;", "line 2: i is √−1"),
        ("# nothing", "not square"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "a.phc").write_text(text)
    with pytest.raises(FileFormatError, match=f"a.phc.*{message}"):
        load_system(tmp_path / "a.phc")


def test_it_is_stored_whole(tmp_path):
    system = PolynomialSystem(["t^3/7 - 0.1*s", "-s*t + 1e40"], "t s")
    save_system(tmp_path / "s.json", system)
    for again in (load_system(tmp_path / "s.json"), pickle.loads(pickle.dumps(system))):
        assert (again.equations, again.unknowns) == (system.equations, system.unknowns)
    (tmp_path / "s.phc").write_text(export_system(system))
    assert load_system(tmp_path / "s.phc").equations[0] == "1/7*x1^3 - 1/10*x2"
