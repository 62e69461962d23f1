"""Reference solutions that share no code and no discretisation with the solver."""

from .gaussian import Gaussian
from .laws import Disc, IllPosed, Product
from .line import Line, Table, evaluate
from .tails import far_tail

__all__ = ["Disc", "Gaussian", "Line", "Product", "Table", "IllPosed", "evaluate", "far_tail"]
