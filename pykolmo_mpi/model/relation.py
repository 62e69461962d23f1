"""An integrated variable that is an affine function of the other."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Relation:
    """variable = factor * of + offset, with one offset for each output time."""

    variable: str
    of: str
    factor: float
    offsets: list[float]

    def formula(self, time_index: int) -> str:
        """Return the expression for `variable` in terms of `of`, at the output time of that index."""
        return f"{self.factor!r}*{self.of} + {self.offsets[time_index]!r}"

    def notice(self) -> str:
        """Return the sentence that tells the user why the density has one y axis."""
        return (
            f"the rates are linearly dependent, so there is no joint density of {self.of} and {self.variable}: at T, "
            f"{self.variable} = {self.formula(-1)}. The density is over {self.of}; stats --variable gives each law"
        )
