"""Put a program into the user's choice of solver."""

from dataclasses import dataclass, field
from typing import Any

from iesx.solver.engine import Engine
from iesx.solver.problem import Program
from iesx.solver.program.condensed import load_condensed


@dataclass(frozen=True)
class Solver:
    name: str = "highs"
    options: dict[str, Any] = field(default_factory=dict)

    def load(self, program: Program) -> Engine:
        return load_condensed(program, lambda small, rows: self._load(small))

    def _load(self, program: Program) -> Engine:
        if self.name == "highs":
            from iesx.solver.highs import Highs

            return Highs(program, self.options)
        from iesx.solver.other_solvers import ThroughLinopy

        return ThroughLinopy(program, self.name, self.options)
