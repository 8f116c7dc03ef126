"""What a column and a table are. `schema` lists them."""

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Literal

TIME = ("year", "scenario", "period", "hour")
BLOCK = ("year", "scenario", "period")
YEAR = ("year",)

Kind = Literal["number", "whole", "text", "flag", "options"]


@dataclass(frozen=True)
class Column:
    """One column of a table, or one setting."""

    name: str
    description: str
    unit: str = ""
    kind: Kind = "number"
    default: float | str | bool | None = None
    required: bool = False
    minimum: float = -inf
    maximum: float = inf
    above: float = -inf
    varies: tuple[str, ...] = ()  # the dimensions along which a profile may change it
    rarely_varies: tuple[str, ...] = ()  # those of them that it has only where it does change
    refers_to: str = ""  # the table whose names it holds
    choices: tuple[str, ...] = ()

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "whole")

    @property
    def is_off_by_default(self) -> bool:
        """Whether this is a limit, whose infinite default is also a value that it takes."""
        return self.default in (inf, -inf)


NOTE = Column("note", "Free text", kind="text")


@dataclass(frozen=True)
class Table:
    """A table of a case. A section of settings is a table with one row and no dimension."""

    name: str
    dim: str | None
    description: str
    columns: tuple[Column, ...]
    named: bool = True

    @cached_property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    def variable(self, column: str) -> str:
        """The name of a column in the case's dataset."""
        return f"{self.dim or self.name}_{column}"
