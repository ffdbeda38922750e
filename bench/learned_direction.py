"""Another design of solver-free agent, which samples no gradient: it learns where to go.

    python bench/learned_direction.py [KEY=VALUE ...]    # as for python -m prlnumba.run

Its four actions weigh the gradients of the four invariants, made orthonormal. Tables still call
them by the dials' names. Its fixed rule is the best constant weights, from experiment=tune_dials.
"""

import numpy as np

from prlnumba import run
from prlnumba.rl.agents import dials
from prlnumba.search.gradient.ascent import TUNED, Ascent, Dials
from prlnumba.search.gradient.trends import invariant_gradients

STEERING = TUNED["kac_rice"].action()
BEST_CONSTANT = Dials(4.88, 6.70, 0.50, 0.32)


class WeightedAscent(Ascent):
    def direction(self, action):
        def slope(A, *_):
            axes, triangle = np.linalg.qr(invariant_gradients(A).reshape(len(action), -1).T)
            return (axes @ (np.sign(np.diag(triangle)) * action)).reshape(A.shape)

        self._slope = slope
        return super().direction(STEERING)


if __name__ == "__main__":
    dials.Ascent, TUNED["kac_rice"] = WeightedAscent, BEST_CONSTANT
    run.main()
