"""networkx, imported when it is first used: a case without lines or pipes starts sooner."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["nx"]


class _Late:
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("networkx"), name)


if TYPE_CHECKING:
    import networkx as nx
else:
    nx = _Late()
