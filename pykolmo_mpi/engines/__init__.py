"""The linear algebra. `base.Engine` is the contract, and `ENGINES` the registry of what fulfils it."""

from typing import TYPE_CHECKING

from ..common.registry import Registry

if TYPE_CHECKING:
    from .base import Engine

ENGINES: "Registry[type[Engine]]" = Registry(f"{__name__}.backends")
