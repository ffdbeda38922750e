"""A user's `Family` as something to climb, and the follower of its members' roots."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.roots.evidence import Basis, Evidence
from prlnumba.roots.homotopy.paths import LEVELS
from prlnumba.roots.polynomials.members import Member, member_roots
from prlnumba.roots.solutions import Solutions
from prlnumba.search.following import GAMMA, LONG_STEPS
from prlnumba.support.checkpoints import State, digest
from prlnumba.support.checks import Complexes, Floats
from prlnumba.systems.families import SystemFamily
from prlnumba.systems.gradients import Gradients, Sensitivities

_DEFAULT_FACTOR = 1e4
# The change of a logarithm that counts as much as half the range of another parameter.
_LOG_SIZE = 4.0
_MONODROMY = "only monodromy says that the family has no more roots"


class MemberFamily(SystemFamily):
    """A point has each parameter, or its logarithm."""

    has_narrow_peaks = True

    def __init__(self, given: Member) -> None:
        self._given, self._family, self.generic = given, given._family, given._generic
        names, values = self._family.parameters, given._values
        self._is_log = np.isin(names, self._family._logarithmic)
        reach = 2 * np.abs(values).max() or 1
        by_factors = np.outer(values, [1 / _DEFAULT_FACTOR, _DEFAULT_FACTOR])
        self._bounds = np.where(self._is_log[:, None], by_factors, [-reach, reach])
        for k, name in enumerate(names):
            low, high = self._bounds[k] = self._family._bounds.get(name, self._bounds[k])
            if self._is_log[k] and values[k] <= 0:
                raise ValueError(f"the start's {name} must be positive, as it is logarithmic")
            if not low <= values[k] <= high:
                raise ValueError(f"the start's {name} is outside its bounds, {low:g} to {high:g}")
        self.start, self.low, self.high = map(self._point_of, (values, *self._bounds.T))
        self.flips = bool((self.generic.carrier.tables.degrees - 1).sum() % 2)

    def _point_of(self, values: Floats) -> Floats:
        return np.log(values, out=values.copy(), where=self._is_log)

    def _values_at(self, point: Floats) -> Floats:
        return np.clip(np.exp(point, out=point.copy(), where=self._is_log), *self._bounds.T)

    def system(self, point: Floats) -> Any:
        is_start = np.array_equal(point, self.start)
        return self._given if is_start else self._family.at(self._values_at(point))

    def member(self, point: Floats) -> Member:
        """With as few digits as keep its count, so that it can be printed."""
        if (best := self.system(point)) is self._given:
            return best
        follower, (low, high) = MemberFollower(self), self._bounds.T
        count = follower.solve_afresh(best).n_real
        for digits in range(1, 17) if follower.can_move else ():
            texts = [f"{value:.{digits}g}" for value in best._values]
            values = np.array(texts, float)
            nearby = (
                follower.roots_at(values) if ((low <= values) & (values <= high)).all() else None
            )
            if nearby and nearby[1].sum() == count:
                short = self._family.at(texts)
                if MemberFollower(self).solve_afresh(short).n_real == count:
                    return short
        return best

    def homogeneous(self, roots: Complexes) -> Complexes:
        points = self.generic.carrier.points_of(roots)
        return points / points[:, -1:]

    def derivatives(self, point: Floats, z: Complexes) -> tuple[NDArray, NDArray]:
        """Of the homogeneous equations and h²: by z, and by the point."""
        values, m = self._values_at(point), len(point)
        every = self.generic.carrier.tables.derivatives(values, z)
        return every[..., 2 * m :], every[..., :m] * np.where(self._is_log, values, 1)

    def gradients(self, point: Floats, by_system: Sensitivities, units: Floats) -> Gradients:
        raise TypeError("polynomials have no Q; see `derivatives`")

    def sizes(self, point: Floats) -> Floats:
        halves = (self.high - self.low) / 2
        return np.where(self._is_log, np.minimum(halves, _LOG_SIZE), halves)

    def draw(self, rng: np.random.Generator) -> Floats:
        spread = self.sizes(self.start) * rng.uniform(0.1, 0.5)
        return (self.low + self.high) / 2 + spread * rng.uniform(-1, 1, len(spread))

    @property
    def bound(self) -> int:
        points, evidence, _ = self.generic.found
        return len(points) if evidence != "monodromy" else int(np.prod(self._given.degrees))

    def digest(self) -> str:
        return digest(repr(self._family.__reduce__()[1]), self._is_log)

    def check_climbable(self) -> None:
        if self.generic.found.is_short:
            raise ValueError("almost every member has a repeated root or a curve; none is climbed")


class MemberFollower:
    """As `RootFollower`, along a path of the parameters."""

    LASTING = ("_known",)

    def __init__(self, family: MemberFamily) -> None:
        self._generic, self._given = family.generic, family._given
        self._known: State | None = None

    @property
    def can_move(self) -> bool:
        return self._known is not None

    def solve(self, member: Member) -> Solutions:
        return self.move(member) or self.solve_afresh(member)

    def roots_at(self, values: Floats) -> tuple[Complexes, NDArray] | None:
        """The points and which are real; or None, if moving the last ones does not find all."""
        carrier, known, rows = self._generic.carrier, self._known, values[None]
        for level in (LONG_STEPS, LEVELS[1]) if known else ():
            assert known is not None
            moved = carrier.carry(known["points"], known["values"], rows, level, GAMMA)
            [points], [is_real], [is_whole] = carrier.checked(moved, rows)
            if is_whole:
                return points, is_real
        return None

    def move(self, member: Member) -> Solutions | None:
        if (found := self.roots_at(member._values)) is None:
            return None
        (points, is_real), count = found, len(found[0])
        self._known = {"points": points, "values": member._values}
        directions = self._generic.carrier.directions_of(points)
        roots = directions[:, :-1] / directions[:, -1:]
        roots.imag[is_real] = 0
        ones, status = np.ones(is_real.sum(), int), np.full(count, "regular", object)
        lists = roots[is_real].real, ones, roots, roots[:0], status
        return Solutions(*lists, member, self._evidence(), "homotopy", 0)

    def solve_afresh(self, member: Member) -> Solutions:
        # Only the start's count is worth a slow solve, as no later point may fall below it.
        quick, generic, self._known = member is not self._given, self._generic, None
        found = member_roots(member, 0, False, trusts_the_family=True, only_carries=quick)
        if found.n_complex != len(generic.found.points):
            return found
        self._known = {"points": generic.carrier.points_of(found.complex), "values": member._values}
        return replace(found, evidence=self._evidence())

    def _evidence(self) -> Evidence:
        if self._generic.found.evidence == "monodromy":
            return Evidence(Basis.NONE, _MONODROMY, settled=True)
        return Evidence(Basis.SIMPLE_ENDS)
