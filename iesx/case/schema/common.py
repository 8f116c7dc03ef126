"""The kinds of column that several tables have."""

from math import inf
from typing import Any

from iesx.case.schema.columns import BLOCK, NOTE, TIME, YEAR, Column, Table
from iesx.case.schema.component import Size

RETIRE_YEAR = Column("retire_year", "First year in which what stands is gone", kind="whole")


def rows(name: str, dim: str, description: str, *columns: Column, named: bool = True) -> Table:
    return Table(name, dim, description, (*columns, NOTE), named)


def node(name: str, description: str, required: bool = True) -> Column:
    return Column(name, description, kind="text", required=required, refers_to="nodes")


def share(name: str, description: str, default: float, **more: Any) -> Column:
    return Column(name, description, "1", default=default, minimum=0, maximum=1, **more)


def limit(name: str, description: str, unit: str, varies: tuple[str, ...] = TIME) -> Column:
    return Column(name, description, unit, default=inf, minimum=0, varies=varies)


def cost(name: str, description: str, unit: str = "{currency}/MWh", **more: Any) -> Column:
    return Column(name, description, unit, default=0, varies=TIME, **more)


def temperature(name: str, description: str, default: float) -> Column:
    return Column(name, description, "degC", default=default, above=-273.15, varies=TIME)


def emission(per: str, name: str = "emission_t_mwh") -> Column:
    return Column(name, f"Emissions per MWh {per}", "t/MWh", default=0, varies=TIME)


def size(
    unit: str, of: str, prefix: str = "", label: str = "", noun: str = "Capacity"
) -> tuple[Column, ...]:
    """A size that `capex` can add to."""
    suffix = unit.lower().replace("/", "_")
    price = f"{{currency}}/{f'({unit})' if '/' in unit else unit}"
    return (
        Size(
            f"{prefix}capacity_{suffix}",
            f"{of} that already stands; 0 if empty where `{prefix}capex` is set",
            unit,
            minimum=0,
            varies=YEAR,
            prefix=prefix,
            suffix=suffix,
            label=label,
            noun=noun,
        ),
        Column(
            f"{prefix}capex",
            "Investment cost, by the year of building; setting it allows additions",
            price,
            minimum=0,
            varies=YEAR,
        ),
        Column(
            f"min_{prefix}capacity_{suffix}",
            "Floor on the total in service",
            unit,
            default=0,
            minimum=0,
            varies=YEAR,
        ),
        limit(f"max_{prefix}capacity_{suffix}", "Limit on the total in service", unit, YEAR),
        limit(f"max_{prefix}added_{suffix}", "Limit on what one modelled year adds", unit, YEAR),
        Column(f"{prefix}unit_{suffix}", "Additions are whole units of this size", unit, above=0),
        Column(
            f"{prefix}fixed_om",
            "Yearly cost of all capacity in service",
            f"{price}/year",
            default=0,
            minimum=0,
            varies=YEAR,
        ),
    )


def sizing(unit: str, of: str) -> tuple[Column, ...]:
    """The size that a unit is known by, with its life, build cost, groups and retirement."""
    return (
        *size(unit, of),
        Column("lifetime_years", "Life of an addition; needed with a capex", "year", above=0),
        Column(
            "build_cost",
            "Fixed investment for each year in which capacity is added",
            "{currency}",
            default=0,
            minimum=0,
            varies=YEAR,
        ),
        Column("build_group", "Its groups in `build_groups`, separated by `;`", kind="text"),
        RETIRE_YEAR,
        Column(
            "can_retire",
            "What stands may be retired early, in any part, to save its `fixed_om`",
            kind="flag",
            default=False,
        ),
    )


TECHNOLOGY = Column(
    "technology",
    "Its label in tables and plots; its name without its node and number if empty",
    kind="text",
)
GROWTH = Column("growth", "Yearly growth from the first year", "1/year", default=0, above=-1)
RAMP = limit("ramp_mw_h", "Largest change of output, up or down", "MW/h")
RAMP_DOWN = Column(
    "ramp_down_mw_h",
    "Largest fall, where it differs from `ramp_mw_h`",
    "MW/h",
    minimum=0,
    varies=TIME,
)
AVAILABILITY = share("availability", "Share of capacity that can run", 1, varies=TIME)
MIN_LOAD = share("min_load", "Share of capacity that must run, while it is on", 0, varies=TIME)


def initial(name: str, description: str, unit: str, **more: Any) -> Column:
    return Column(name, description, unit, varies=BLOCK, **more)


# fmt: off
COMMITMENT = (
    Column("committable", "It can be switched off", kind="flag", default=False),
    cost("start_cost", "Cost of each start", "{currency}", minimum=0),
    cost("on_cost", "Cost of being on, at any output", "{currency}/h", minimum=0),
    Column("min_up_hours", "Least time on, once started", "h", default=0, minimum=0),
    Column("min_down_hours", "Least time off, once stopped", "h", default=0, minimum=0),
    limit("max_start_mw", "Most output in its first and its last step on", "MW", YEAR),
    initial("initial_on_hours", "How long it has been on at a period's start, or off if negative",
            "h"),
    initial("initial_output_mw", "Output before the first step, which ramps then count from", "MW",
            minimum=0),
)
START_COST_MW = cost("start_cost_mw", "Adds to `start_cost`, for each MW of capacity",
                     "{currency}/MW", minimum=0)
# fmt: on


def reactive_limits(default: float = 0) -> tuple[Column, ...]:
    return (
        Column("reactive_min_mvar", "Least reactive output, on an AC grid", "Mvar",
               default=0 - default, varies=TIME),
        Column("reactive_max_mvar", "Most reactive output, on an AC grid", "Mvar",
               default=default, varies=TIME),
    )  # fmt: skip
