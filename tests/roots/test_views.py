import numpy as np
import pytest
from matplotlib.figure import Figure

from prlnumba import QuadricSystem, certify, sample_factors, solve

ELLIPSES = QuadricSystem([np.diag([1, 4]), np.diag([4, 1])])
SYSTEMS = {
    "one unknown": QuadricSystem([[[1]]]),
    "ellipses": ELLIPSES,
    "none": QuadricSystem([np.eye(2), np.diag([2, 3])], [1, -1]),
    "curve": QuadricSystem([np.eye(2), np.eye(2)]),
    "empty equation": QuadricSystem([np.eye(2), np.zeros((2, 2))]),
    "six unknowns": QuadricSystem.from_factors(sample_factors(6, seed=1)),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_each_view_shows_the_roots_and_the_verdict(name):
    found = solve(SYSTEMS[name])
    assert found and len(found) == found.n_real
    np.testing.assert_array_equal(found.to_frame().drop(columns="multiplicity"), found.real)
    dots = found.plot().axes[0].collections[-1].get_offsets()
    np.testing.assert_array_equal(dots[:, 0], found.real[:, 0])
    assert ("Not complete" in found._repr_html_()) == (not found.complete)


def test_a_certificates_views():
    proof = certify(ELLIPSES, [*solve(ELLIPSES).real[:3], [5, 5]])
    assert len(proof) == 4 and proof.to_frame()["is_real"].tolist() == [True] * 3 + [False]
    assert "At least 3 real solutions, proved" in proof._repr_html_()
    ax = Figure().add_subplot()
    assert proof.plot(ax) is ax.figure
    assert [bar.get_height() for bar in ax.patches] == [3, 0, 1]
