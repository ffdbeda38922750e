"""A walk whose states are the points of a family, and whose reward is one of the three scores."""

from prlnumba.rl.envs.rewards import Scorer, count_roots
from prlnumba.rl.envs.walk import Count, Score, WalkEnv
from prlnumba.support.checks import Floats
from prlnumba.systems.families import SystemFamily
from prlnumba.systems.normal_form import UnscalableError


class FamilyWalk(WalkEnv):
    """The family's bounds must be [−1, 1]; `UnitBox` makes them so."""

    _SHOWS_PROGRESS = False  # of a count that lasts

    def __init__(
        self,
        family: SystemFamily,
        scorer: Scorer,
        *,
        L: int,
        cap: float,
        change: bool,
        render_mode: None,
    ) -> None:
        super().__init__(family.start.shape, L=L, cap=cap, change=change, render_mode=render_mode)
        self._family, self.scorer = family, scorer

    @property
    def family(self) -> SystemFamily:
        return self._family

    def score(self, state: Floats, seed: int) -> Score:
        if self.scorer.name == "exact":
            return Score.of(self.count(state))
        if self.scorer.name == "kac_rice" and (own := self._family.estimated(state)) is not None:
            return self.scorer.estimate(own, seed)
        try:
            A = self._family.ellipsoids(state)
        except ValueError as error:
            raise UnscalableError(str(error)) from error
        return self.scorer(A, seed)

    def count(self, state: Floats) -> Count:
        return count_roots(self._family.system(state), progress=self._SHOWS_PROGRESS)
