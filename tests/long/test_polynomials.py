"""Polynomials against PHCpack."""

import pytest

from tests.peers import needs_phcpack
from tests.systems.polynomials import compared_with_phcpack, cyclic, katsura, random_system

pytestmark = [pytest.mark.long, needs_phcpack]

STANDARD = [(katsura, n, 2**n) for n in range(5, 11)]
STANDARD += [(cyclic, 5, 70), (cyclic, 6, 156), (cyclic, 7, 924)]


@pytest.mark.parametrize("seed", range(200))
def test_random_systems(seed, tmp_path):
    assert compared_with_phcpack(random_system(seed), tmp_path) > 0


@pytest.mark.parametrize(("family", "n", "count"), STANDARD)
def test_standard_systems(family, n, count, tmp_path):
    assert compared_with_phcpack(family(n), tmp_path) == count
