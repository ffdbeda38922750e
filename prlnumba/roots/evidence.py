"""What a solver knows of its own result: which roots are proved, and why there are no more."""

from dataclasses import dataclass
from enum import StrEnum


class Basis(StrEnum):
    """The ground for saying that there is no other real root."""

    NONE = "none"
    # Each path ended on a simple root of its own, so there is room for no other.
    SIMPLE_ENDS = "simple_ends"
    # Some ends are singular, but none of those can hide a real root, and two homotopies agree.
    AGREEMENT = "agreement"
    # Algebra on the exact coefficients gives as many roots as were found.
    ALGEBRA = "algebra"
    # Boxes cover the real space, and each is proved to hold a known root or none.
    SUBDIVISION = "subdivision"


@dataclass(frozen=True)
class Evidence:
    no_more: Basis
    reason: str = ""  # why there may be more, in the user's words
    roots_are_proved: bool = False  # by the solver itself: each that it lists is real and simple
    lists_nonreal: bool = True  # whether it looked for the other roots too
    settled: bool = False  # whether a search that cannot be complete ran out of new roots

    def __post_init__(self) -> None:
        if (self.no_more is Basis.NONE) != bool(self.reason):
            raise ValueError("a count has either a basis or a reason why it has none")

    @classmethod
    def lower_bound(cls, reason: str) -> "Evidence":
        return cls(Basis.NONE, reason)
