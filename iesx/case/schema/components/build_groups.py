"""Groups of candidates."""

from math import inf

from iesx.case.schema.columns import YEAR, Column
from iesx.case.schema.component import (
    Component,
)

# fmt: off
BUILD_GROUPS = Component(
    "build_groups", "build_group", "Limits on what a group of candidates adds.",
    columns=(
        Column("max_units", "Whole added units in service", "1", "whole", inf, minimum=0,
               varies=YEAR),
        Column("max_sites", "Nodes with additions in service", "1", "whole", inf, minimum=0,
               varies=YEAR),
        Column("max_per_site", "Members with additions in service at one node", "1", "whole", inf,
               minimum=0, varies=YEAR),
    ),
)
# fmt: on
