"""What a component's declaration says. `components` holds the declarations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import Literal, NamedTuple, get_args

from iesx.case.schema.columns import NOTE, Column, Kind, Table

# A device has equations and an audit of its own. Branches and shunts are part of a network's.
DeviceRole = Literal["consumer", "plant", "trade", "storage"]
Role = DeviceRole | Literal["branch", "shunt"]
DEVICE_ROLES = get_args(DeviceRole)

ANY_HEAT = "any heat"  # a carrier other than electricity and gas, such as heat or steam


class Output(NamedTuple):
    """A variable of a result."""

    dims: str  # "time" stands for year, scenario, period, hour
    units: str
    long_name: str
    is_reserved: bool = False  # else a hook may take its name, where the case has no such result


def reserved(outputs: Mapping[str, Output]) -> dict[str, Output]:
    """For the first release's names only: a hook may already use any other."""
    return {name: output._replace(is_reserved=True) for name, output in outputs.items()}


@dataclass(frozen=True, kw_only=True)
class Port(Column):
    """A column that names a node, and the results that flow there, in MW."""

    feeds: str = ""  # into the node
    draws: str = ""  # out of it
    carrier: str = ""  # that the node must have
    emission: str = ""  # the column of t/MWh of what it feeds, or else of what it draws
    if_empty: str = ""  # the port whose node then counts
    kind: Kind = "text"
    required: bool = True
    refers_to: str = "nodes"
    dim: str = ""  # filled in by its component

    @property
    def variable(self) -> str:
        """Its name in the case's dataset."""
        return f"{self.dim}_{self.name}"

    @property
    def is_input(self) -> bool:
        return bool(self.draws) and not self.feeds


@dataclass(frozen=True, kw_only=True)
class Size(Column):
    """The column of what stands of a size. `common.size` makes it, with the columns beside it."""

    prefix: str
    suffix: str
    label: str  # its kind in a plan's table; the component's dimension if empty
    noun: str  # for the descriptions of its results
    table: str = ""  # filled in by its component
    dim: str = ""

    def result(self, word: Literal["capacity", "added", "retired"]) -> str:
        return f"{self.dim}_{self.prefix}{word}_{self.suffix}"


class State(NamedTuple):
    """What a unit carries from step to step, and a rolling horizon from window to window."""

    result: str  # at each step's end. For the role "storage", its level in MWh
    initial: str  # the column of its value at the start of a period that is not cyclic


class VirtualStorage(NamedTuple):
    """Energy that a component holds for free."""

    result: str  # MWh at each step's end
    label: str  # in tables and plots
    phrase: str  # in a summary's sentence
    switch: str  # the setting that takes it away
    flexibility: str = ""  # its name in `contributions`; the table's if empty
    period_rule: str = ""  # what then holds in each short period of a reduction; {} are the rows


class Volume(NamedTuple):
    """MW that a plan decides anew for each year, and that are no investment."""

    result: str
    given: str  # the column that takes the decision's place
    limit: str  # the column whose 0 leaves no room for it
    label: str  # its kind in a plan's table


@dataclass(frozen=True, kw_only=True, eq=False)
class Component(Table):
    """A table, with all that the rest of iesx needs to know about its units."""

    dim: str = field(kw_only=False)
    role: Role | None = None  # none for a table that only adds to another
    label: str = ""  # of its flows in tables and plots; each unit's technology if empty
    ascending: Sequence[tuple[str, ...]] = ()  # columns of which none is above the next
    state: State | None = None
    virtual_storage: VirtualStorage | None = None
    volume: Volume | None = None
    holds_reserve: bool = False  # then its equations have `add_call`, and its audit `replay_call`
    variables_a_step: int = 0  # about so many for each unit, to estimate the model's size
    costs: Mapping[str, str] = field(default_factory=dict)  # its own categories, and their meaning
    results: Mapping[str, Output] = field(default_factory=dict)  # beside its sizes' and status

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", (*map(self._adopted, self.columns), NOTE))
        columns, results = [name for chain in self.ascending for name in chain], []
        for port in self.ports:
            columns += [port.emission, port.if_empty]
            results += [port.feeds, port.draws]
        if self.state:
            columns.append(self.state.initial)
            results.append(self.state.result)
        if unknown := ({*columns} - {"", *self.by_name}) | ({*results} - {"", *self.results}):
            raise ValueError(f"{self.name}: {min(unknown)} is used, but is no column or result.")
        if self.role in DEVICE_ROLES and not any(p.feeds or p.draws for p in self.ports):
            raise ValueError(f"{self.name}: a device needs a Port that feeds or draws.")
        if self.role == "storage" and not self.state:
            raise ValueError(f"{self.name}: storage needs a State, which is its level.")

    def _adopted(self, column: Column) -> Column:
        if isinstance(column, Size):
            return replace(column, table=self.name, dim=self.dim, label=column.label or self.dim)
        return replace(column, dim=self.dim) if isinstance(column, Port) else column

    @cached_property
    def ports(self) -> list[Port]:
        return [column for column in self.columns if isinstance(column, Port)]

    @cached_property
    def sizes(self) -> list[Size]:
        return [column for column in self.columns if isinstance(column, Size)]

    @cached_property
    def boundary_states(self) -> list[str]:
        """The columns of what a period starts from or must end in."""
        initial = self.state and self.state.initial
        return [c for c in self.by_name if c == initial or c.startswith(("initial_", "final_"))]

    @property
    def site(self) -> Port:
        """Where a unit counts as standing: at the first port that feeds, or else at the first."""
        return next((port for port in self.ports if port.feeds), self.ports[0])

    @property
    def call_inputs(self) -> list[Port]:
        """Where it draws more when its reserve is called. A store's optional heater does not."""
        return [p for p in self.ports if p.is_input and (p.required or self.role == "plant")]

    @property
    def outputs(self) -> dict[str, Output]:
        """All its results."""
        yearly, outputs = f"year, {self.dim}", {}
        for size in self.sizes:
            in_service, built = f"{size.noun} in service", f"{size.noun} built in the year"
            outputs[size.result("capacity")] = Output(yearly, size.unit, in_service)
            outputs[size.result("added")] = Output(yearly, size.unit, built)
        if is_sized := "can_retire" in self.by_name:
            outputs[f"{self.dim}_builds"] = Output(yearly, "1", "1 where `build_cost` is paid")
        if any(output.is_reserved for output in self.results.values()):
            outputs = reserved(outputs)
        if is_sized:
            size, meaning = self.sizes[0], "Retired early, in the year"
            outputs[size.result("retired")] = Output(yearly, size.unit, meaning)
        outputs |= self.results
        if "committable" in self.by_name:
            meaning = "1 while a committable unit is on"
            outputs[f"{self.dim}_on"] = Output(f"time, {self.dim}", "1", meaning)
        return outputs

    def module_in(self, package: str) -> ModuleType:
        """The module that is named after it, such as its equations."""
        module = f"{package}.{self.name}"
        try:
            return import_module(module)
        except ModuleNotFoundError as error:
            if error.name != module:
                raise
            raise NotImplementedError(
                f"{self.name} is declared, but {module.replace('.', '/')}.py is missing. "
                'See "Adding a component" in docs/development.md.'
            ) from None
