"""Put a program into the user's choice of solver."""

from dataclasses import dataclass, field
from typing import Any

from iesx.solver.backends.condensed import load_condensed
from iesx.solver.backends.engine import Engine
from iesx.solver.program.problem import Program


@dataclass(frozen=True)
class Solver:
    name: str = "highs"
    options: dict[str, Any] = field(default_factory=dict)

    def load(self, program: Program) -> Engine:
        return load_condensed(program, lambda small, rows: self._load(small))

    def _load(self, program: Program) -> Engine:
        if self.name == "highs":
            from iesx.solver.backends.highs import Highs

            return Highs(program, self.options)
        from iesx.solver.backends.linopy_solvers import ThroughLinopy

        return ThroughLinopy(program, self.name, self.options)
