from itertools import cycle, islice

import numpy as np
import pytest

from prlnumba import sample_factors, solve
from prlnumba.search.following import RootFollower
from prlnumba.search.walls.climbs import CappedClimb
from prlnumba.systems.families import ArrayFamily


@pytest.mark.parametrize("who", ["prlnumba", "ours, solving afresh"])
def test_count_after_a_step(measure, who):
    A = sample_factors(10, distribution="uniform")
    space = ArrayFamily(A)
    climb = CappedClimb(space, A, np.full(A.shape, 0.01), np.random.default_rng(0))
    path = [space.system(visit.point) for visit in islice(climb, 21)]
    there_and_back = cycle(path + path[-2:0:-1])
    solver = RootFollower().solve if who == "prlnumba" else solve
    title = "complete count after a climber's step, n = 10"
    assert measure(title, who, lambda: solver(next(there_and_back)), 200).complete
