"""Which links carry supply water, which return water, and which join the two sides."""

from collections import defaultdict
from typing import Any

from iesx.case.access import some
from iesx.case.limits import UnreadableError
from iesx.graphs import nx
from iesx.interop.pandapipes.circuit import Circuit, Link
from iesx.interop.pandapipes.steady import State


class Sides:
    """The water tells: it is supply water from a producer on, until a consumer has cooled it.

    `stations` holds each link between the sides, with any exchangers in series with it.
    """

    def __init__(self, circuit: Circuit, state: State) -> None:
        self._links = links = circuit.links
        self.kg_s = dict(zip(links, state.kg_s.tolist(), strict=True))
        self.taken_w = dict(zip(links, state.taken_w.tolist(), strict=True))
        self._piped = nx.Graph()
        self._piped.add_nodes_from(end for link in links for end in (link.start, link.end))
        for pipe in (link for link in links if link.kind == "pipe"):
            self._piped.add_edge(pipe.start, pipe.end, name=pipe.name)
        self._section = {j: part for part in nx.connected_components(self._piped) for j in part}
        self._at: dict[Any, list[Link]] = defaultdict(list)
        for link in links:
            self._at[link.start].append(link)
            self._at[link.end].append(link)

        self._check_flows()
        self.supply: set[Any] = set()
        self._back: set[Any] = set()
        self._label()
        self.in_supply = [link for link in links if {link.start, link.end} <= self.supply]
        self.in_return = [link for link in links if not {link.start, link.end} & self.supply]
        in_line = {*self.in_supply, *self.in_return}
        self.stations = {link: [link] for link in links if link not in in_line}
        for link in links:
            if link in in_line and (link.is_pump or (link.is_exchanger and self.taken_w[link])):
                self.stations[self._station_of(link)].append(link)

    def along_flow(self, link: Link) -> tuple[Any, Any]:
        return (link.start, link.end) if self.kg_s[link] >= 0 else (link.end, link.start)

    def drawn_kg_s(self, station: Link) -> float:
        """Negative where it feeds the supply."""
        return self.kg_s[station] * (1 if station.start in self.supply else -1)

    def _check_flows(self) -> None:
        for link, flow in self.kg_s.items():
            if link.is_pump and link.end in self._section[link.start]:
                way = nx.shortest_path(self._piped, link.end, link.start)
                names = some(self._piped.edges[pair]["name"] for pair in nx.utils.pairwise(way))
                raise UnreadableError(
                    f"the pipes {names} join the supply and the return of {link}. "
                    "Put a valve or a flow_control in a bypass."
                )
            if link.is_pump and flow < 0:
                raise UnreadableError(
                    f"{-flow:.4g} kg/s would flow backwards through {link}. The other producers "
                    "feed more than the consumers draw, or have a higher lift."
                )
            if link.is_exchanger and not flow and self.taken_w[link]:
                raise UnreadableError(
                    f"{link} has a qext_w, but no water flows through it. Check the valves and "
                    "flow controls on its way."
                )

    def _label(self) -> None:
        flowing = [link for link in self._links if self.kg_s[link]]
        pumps = [link for link in flowing if link.is_pump]
        if not pumps:
            names = some(link.name for link in self._links if link.is_pump)
            raise UnreadableError(f"no water flows through the circulation pump {names}.")
        heaters = [link for link in flowing if link.is_exchanger and self.taken_w[link] < 0]
        coolers = [link for link in flowing if link.is_exchanger and self.taken_w[link] > 0]
        self._claim(self.supply, [pump.end for pump in pumps])
        self._claim(self._back, [pump.start for pump in pumps])
        self._claim(self._back, [self.along_flow(link)[1] for link in coolers])
        inlets = [self.along_flow(link)[0] for link in coolers]
        self._claim(self.supply, [inlet for inlet in inlets if len(self._section[inlet]) > 1])
        # The sides part where the water is throttled most: at a control sooner than at a valve.
        active = {*pumps, *heaters, *coolers}
        plain = [link for link in self._links if link not in active and link.kind != "pipe"]
        free = [link for link in plain if link.set_kg_s is None and not link.is_pump]
        ways = [link for link in free if not link.is_exchanger]
        for through in ([link for link in ways if not link.minor_loss], ways):
            self._spread(through, is_downstream=False)
        self._claim(self.supply, [self.along_flow(link)[1] for link in heaters])
        self._spread(
            [link for link in plain if self.kg_s[link] or link in ways], is_downstream=True
        )

    def _claim(self, side: set[Any], junctions: list[Any]) -> None:
        for junction in junctions:
            if junction not in self.supply and junction not in self._back:
                side |= self._section[junction]

    def _spread(self, through: list[Link], is_downstream: bool) -> None:
        """Both sides grow, a link at a time, until they meet."""
        steps = [self.along_flow(link) for link in through]
        steps += [
            self.along_flow(link)[::-1]
            for link in through
            if not (is_downstream and self.kg_s[link])
        ]
        count = 0
        while count < len(self.supply) + len(self._back):
            count = len(self.supply) + len(self._back)
            for side in (self._back, self.supply):
                self._claim(side, [far for near, far in steps if near in side])

    def _station_of(self, exchanger: Link) -> Link:
        """The one whose water it shares, with no pipe or branch between them."""
        for junction in () if exchanger.is_pump else self.along_flow(exchanger):
            link = exchanger
            for _ in self._links:
                others = [other for other in self._at[junction] if other is not link]
                if len(others) != 1 or (link := others[0]).kind == "pipe":
                    break
                if link in self.stations:
                    return link
                junction = link.end if link.start == junction else link.start
        side = "supply" if exchanger.start in self.supply else "return"
        before = [link for link in self.stations if link.is_exchanger and len(self.stations) == 2]
        raise UnreadableError(
            f"{exchanger} lies in series in the {side} line"
            f"{f', with {before[0]}' if before else ''}. In iesx, each producer and consumer "
            "joins the supply to the return, so connect it between the two."
        )
