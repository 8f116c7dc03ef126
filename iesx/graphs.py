"""networkx, imported when it is first used: a case without lines or pipes starts sooner."""

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["merged", "nx", "reached"]


class _Late:
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("networkx"), name)


if TYPE_CHECKING:
    import networkx as nx
else:
    nx = _Late()


def reached(edges: Iterable[tuple], starts: Iterable[Any]) -> set[Any]:
    """The starts, and all that the edges join to them."""
    starts, parts = set(starts), nx.connected_components(nx.Graph(list(edges)))
    return starts.union(*(part for part in parts if part & starts))


def merged(nodes: Iterable[Any], edges: Iterable[tuple]) -> dict[Any, Any]:
    """For each node, the lowest of those that the edges join it to."""
    graph = nx.Graph(list(edges))
    graph.add_nodes_from(nodes)
    return {node: min(part) for part in nx.connected_components(graph) for node in part}
