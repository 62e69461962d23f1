"""Reference solutions that share no code and no discretisation with the solver."""

from .gaussian import Gaussian
from .laws import Disc, IllPosed, Product
from .line import Line, evaluate

__all__ = ["Disc", "Gaussian", "Line", "Product", "IllPosed", "evaluate"]
