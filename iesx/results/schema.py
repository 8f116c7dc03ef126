"""Every name in a result, declared once for the file's attributes and the reference page."""

from typing import NamedTuple

import xarray as xr

from iesx.case.access import has_commitment


class Output(NamedTuple):
    dims: str  # "time" stands for year, scenario, period, hour
    units: str
    long_name: str


COST_CATEGORIES = {
    "investment": "Annuities of every `capex` and `build_cost`, and `committed_cost`",
    "fixed_om": "Every `fixed_om`",
    "generation": "Generators' `marginal_cost` and `quadratic_cost`",
    "curtailment": "Generators' `curtailment_cost`",
    "conversion": "Converters' and compressors' `marginal_cost`",
    "chp": "CHP units' `cost_*` and their corners' `cost`",
    "storage": "Stores' `marginal_cost`",
    "purchases": "What markets sell to the system",
    "sales": "What markets buy from the system, as a negative cost",
    "shedding": "Loads' `shed_cost`",
    "shifting": "Loads' `shift_cost`",
    "chp_deviation": "CHP units' `deviation_cost`",
    "incentive_capacity": "Incentives' `capacity_fee`",
    "incentive_energy": "Incentives' `energy_fee`",
    "emissions": "`emissions.price`",
    "losses": "`economics.loss_cost` and `heat_loss_cost`",
    "contracts": "What contracts book, where the case has any",
    "reserve_value": "What reserve earns, as a negative cost, where the case has reserves",
    "reserve_shortfall": "Reserves' `shortfall_cost`, likewise",
    "commitment": "`start_cost`, `start_cost_mw` and `on_cost`, where a unit is committable",
    "pumping": "`heat.pump_cost`, where the case has that or flow levels",
    "risk": "`risk.weight` times the CVaR of the operating cost less its mean, where that is set",
}
# Categories that a result has only where its case has this dimension.
_CATEGORY_NEEDS = {
    "contracts": "contract",
    "reserve_value": "reserve",
    "reserve_shortfall": "reserve",
}

# What a plan decides: the variables of the addition and of the total, its kind and its unit.
ADDITIONS = (
    ("generator_added_mw", "generator_capacity_mw", "generator", "MW"),
    ("converter_added_mw", "converter_capacity_mw", "converter", "MW"),
    ("store_added_mwh", "store_capacity_mwh", "store", "MWh"),
    ("store_power_added_mw", "store_power_capacity_mw", "store power", "MW"),
    ("store_heater_added_mw", "store_heater_capacity_mw", "heater", "MW"),
    ("exchanger_added_mw_k", "exchanger_capacity_mw_k", "exchanger", "MW/K"),
    ("line_extra_added_mva", "line_extra_capacity_mva", "reinforcement", "MVA"),
    ("incentive_capacity_mw", "incentive_capacity_mw", "contract", "MW"),
    ("contract_volume_mw", "contract_volume_mw", "purchase", "MW"),
)

RETIREMENTS = (
    ("generator_retired_mw", "generator_capacity_mw", "retire generator", "MW"),
    ("converter_retired_mw", "converter_capacity_mw", "retire converter", "MW"),
    ("store_retired_mwh", "store_capacity_mwh", "retire store", "MWh"),
)

# What holds energy for free: the variable of its level, its dimension, and in words.
VIRTUAL_STORES = (
    ("pipe_heat_mwh", "pipe", "the heat in the pipes"),
    ("building_stored_mwh", "building", "the heat in the buildings"),
    ("hot_water_tank_stored_mwh", "hot_water_tank", "the heat in the hot water tanks"),
    ("gas_pipe_linepack_mwh", "gas_pipe", "the linepack"),
)

END_RATIO_RANGE = (0.6, 1.7)  # in which the mean temperature difference stands for the log mean

# fmt: off
RESULTS = {
    "objective": Output("", "{currency}", "True cost of the returned plan"),
    "bound": Output("", "{currency}", "Lower bound on the cost of any plan"),
    "cost": Output("year, category", "{currency}", "Discounted cost; sums to the objective"),
    "period_cost": Output("year, period, category", "{currency}",
                          "Discounted cost of operation in the period; part of `cost`"),
    "emissions_t": Output("year, scenario", "t/year", "Emissions"),
    "step_weight_h": Output("scenario, period", "h/year",
                            "Expected hours a year that one step stands for"),
    "generator_capacity_mw": Output("year, generator", "MW", "Capacity in service"),
    "generator_added_mw": Output("year, generator", "MW", "Capacity built in the year"),
    "converter_capacity_mw": Output("year, converter", "MW", "Capacity in service"),
    "converter_added_mw": Output("year, converter", "MW", "Capacity built in the year"),
    "store_capacity_mwh": Output("year, store", "MWh", "Capacity in service"),
    "store_added_mwh": Output("year, store", "MWh", "Capacity built in the year"),
    "store_power_capacity_mw": Output("year, store", "MW", "Separately sized power in service"),
    "store_power_added_mw": Output("year, store", "MW", "Separately sized power built in the year"),
    "store_heater_capacity_mw": Output("year, store", "MW", "Heater in service"),
    "store_heater_added_mw": Output("year, store", "MW", "Heater built in the year"),
    "store_capacity_m3": Output("year, store", "m3", "Volume in service, where it is known"),
    "exchanger_capacity_mw_k": Output("year, exchanger", "MW/K", "Capacity in service"),
    "exchanger_added_mw_k": Output("year, exchanger", "MW/K", "Capacity built in the year"),
    "generator_builds": Output("year, generator", "1", "1 where `build_cost` is paid"),
    "converter_builds": Output("year, converter", "1", "1 where `build_cost` is paid"),
    "store_builds": Output("year, store", "1", "1 where `build_cost` is paid"),
    "line_builds": Output("year, line", "1", "1 where a candidate is built"),
    "line_extra_capacity_mva": Output("year, line", "MVA", "Reinforcement in service"),
    "line_extra_added_mva": Output("year, line", "MVA", "Reinforcement built in the year"),
    "incentive_capacity_mw": Output("year, incentive", "MW", "Capacity contracted"),
    "load_served_mw": Output("time, load", "MW", "Demand served"),
    "load_shed_mw": Output("time, load", "MW", "Demand not served"),
    "load_response_mw": Output("time, load", "MW", "Change of demand under its tariff"),
    "load_shift_mw": Output("time, load", "MW", "Demand shifted into the step; negative if out"),
    "load_cut_mw": Output("time, load", "MW", "Cut under its incentive"),
    "tariff_price": Output("time, tariff", "{currency}/MWh", "Price, given or decided"),
    "building_heat_mw": Output("time, building", "MW", "Heat drawn by all of its count"),
    "building_indoor_c": Output("time, building", "degC", "Indoor temperature at the step's end"),
    "building_stored_mwh": Output("time, building", "MWh",
                                  "Heat held above the comfort temperature, by all of its count"),
    "hot_water_tank_heat_mw": Output("time, hot_water_tank", "MW", "Heat drawn by all its count"),
    "hot_water_tank_water_c": Output("time, hot_water_tank", "degC", "Water at the step's end"),
    "hot_water_tank_stored_mwh": Output("time, hot_water_tank", "MWh",
                                        "Heat held above its mean temperature, by all its count"),
    "generator_output_mw": Output("time, generator", "MW", "Output"),
    "generator_curtailed_mw": Output("time, generator", "MW", "Available and unused"),
    "market_buy_mw": Output("time, market", "MW", "Bought"),
    "market_sell_mw": Output("time, market", "MW", "Sold"),
    "converter_input_mw": Output("time, converter", "MW", "Input"),
    "converter_output_mw": Output("time, converter", "MW", "First output"),
    "converter_output2_mw": Output("time, converter", "MW", "Second output"),
    "chp_power_mw": Output("time, chp", "MW", "Power"),
    "chp_heat_mw": Output("time, chp", "MW", "Heat"),
    "chp_fuel_mw": Output("time, chp", "MW", "Fuel; 0 where the case gives none"),
    "chp_plan_mw": Output("time, chp", "MW", "Planned power, given or decided"),
    "chp_corner_share": Output("time, chp_corner", "1", "Share of the corner in the unit's mix"),
    "store_charge_mw": Output("time, store", "MW", "Drawn from the node"),
    "store_discharge_mw": Output("time, store", "MW", "Fed into the node"),
    "store_level_mwh": Output("time, store", "MWh",
                              "Level at the step's end; if seasonal, on the period's lowest day"),
    "store_heater_mw": Output("time, store", "MW", "Drawn by the heater"),
    "exchanger_end_ratio": Output("time, exchanger", "1",
                                  "Temperature difference at the hot end, over the cold end's"),
    "exchanger_excess_mw": Output("time, exchanger", "MW",
                                  "Heat beyond what the log-mean equation lets through"),
    "line_flow_mw": Output("time, line", "MW", "Flow at the from end"),
    "line_loss_mw": Output("time, line", "MW", "Loss"),
    "line_flow_mvar": Output("time, line", "Mvar", "Reactive flow at the from end"),
    "line_loss_mvar": Output("time, line", "Mvar", "Reactive power absorbed, less its charging"),
    "node_voltage_pu": Output("time, node", "1", "Voltage, as a share of the nominal"),
    "node_angle_deg": Output("time, node", "deg", "Voltage angle to its grid's reference"),
    "generator_reactive_mvar": Output("time, generator", "Mvar", "Reactive output"),
    "market_reactive_mvar": Output("time, market", "Mvar", "Reactive power supplied"),
    "chp_reactive_mvar": Output("time, chp", "Mvar", "Reactive output"),
    "capacitor_reactive_mvar": Output("time, capacitor", "Mvar", "Reactive output"),
    "ac_voltage_error_pu": Output("time", "1", "`linear_ac`: largest error of a voltage"),
    "ac_flow_error_mw": Output("time", "MW", "`linear_ac`: largest error of a flow"),
    "ac_loss_mw": Output("time", "MW", "`linear_ac`: the losses that it leaves out"),
    "node_supply_c": Output("time, node", "degC", "Mixed supply water"),
    "node_return_c": Output("time, node", "degC", "Mixed return water"),
    "node_outlet_c": Output("time, node", "degC",
                            "The node's own outlet: supply at a source, return at a station"),
    "pipe_mass_flow_kg_s": Output("pipe", "kg/s",
                                  "Flow of supply water; with the time dimensions where it varies"),
    "pipe_delay_h": Output("pipe", "h", "Time that a temperature takes to pass the pipe; likewise"),
    "pipe_heat_mwh": Output("time, pipe", "MWh",
                            "Heat above ambient held in supply and return at the step's end"),
    "pipe_loss_mw": Output("time, pipe", "MW", "Heat lost from supply and return"),
    "node_custom_mw": Output("time, node", "MW", "Fed in by the hook"),
    "node_price": Output("time, node", "{currency}/MWh",
                         "Marginal cost, free of weight, probability and discount"),
    "audit_residual": Output("check", "1", "Largest relative error that the audit found"),
}
# A hook may not use the names above. It may use those below, unless its own case has them.
RESERVED = frozenset(RESULTS)
RESULTS |= {
    "shortfall_price": Output("", "{currency}/MWh",
                              "What demand counts for that a fixed plan cannot serve"),
    "node_pressure_bar": Output("time, node", "bar", "Gas pressure at the step's end"),
    "gas_pipe_inflow_mw": Output("time, gas_pipe", "MW", "Flow in at the from end"),
    "gas_pipe_outflow_mw": Output("time, gas_pipe", "MW", "Flow out at the to end"),
    "gas_pipe_linepack_mwh": Output("time, gas_pipe", "MWh", "Gas held at the step's end"),
    "compressor_flow_mw": Output("time, compressor", "MW", "Flow"),
    "compressor_drive_mw": Output("time, compressor", "MW", "Drawn by the drive"),
    "shunt_demand_mw": Output("time, shunt", "MW", "Drawn"),
    "generator_on": Output("time, generator", "1", "1 while a committable unit is on"),
    "converter_on": Output("time, converter", "1", "1 while a committable unit is on"),
    "chp_on": Output("time, chp", "1", "1 while a committable unit is on"),
    "generator_retired_mw": Output("year, generator", "MW", "Retired early, in the year"),
    "converter_retired_mw": Output("year, converter", "MW", "Retired early, in the year"),
    "store_retired_mwh": Output("year, store", "MWh", "Retired early, in the year"),
    "store_calendar_level_mwh": Output("year, scenario, hour, day, store", "MWh",
                                       "A seasonal store's level on each day of the calendar"),
    "flow_level_chosen": Output("year, scenario, period, flow_level", "1", "1 for the level taken"),
    "pump_power_mw": Output("", "MW", "Drawn by the pumps; over time as the flow is"),
    "replay_error_k": Output("time", "K", "Flow by demand: largest difference of a temperature "
                             "from the audit's replay in short steps"),
    "replay_error_mw": Output("time", "MW", "The same of the sources' heat"),
    "pipe_velocity_m_s": Output("pipe", "m/s", "Speed of the water; over time as the flow is"),
    "pipe_pressure_drop_bar": Output("pipe", "bar",
                                     "Lost to friction, one way; over time as the flow is"),
    "node_supply_bar": Output("node", "bar", "Gauge pressure of supply; over time as the flow is"),
    "node_return_bar": Output("node", "bar", "Gauge pressure of return; over time as the flow is"),
    "node_pump_head_bar": Output("node", "bar",
                                 "A source's lift while it feeds; over time as the flow is"),
    "scenario_cost": Output("year, scenario", "{currency}",
                            "Discounted cost of operation in the scenario, under `risk.weight`"),
    "contract_volume_mw": Output("year, contract", "MW", "Volume, given or decided for the year"),
    "contract_booked_mw": Output("time, contract", "MW", "Paid for"),
    "contract_taken_mw": Output("time, contract", "MW", "Taken"),
    "reserve_mw": Output("time, reserve", "MW", "Held"),
    "reserve_shortfall_mw": Output("time, reserve", "MW", "Required and not held"),
    "reserve_value": Output("time, reserve", "{currency}/h", "What it earns"),
    "reserve_offer_mw": Output("time, reserve_offer", "MW", "Held by the unit"),
    "reserve_offer_value": Output("time, reserve_offer", "{currency}/h", "What the unit earns"),
}
# One way to deliver all reserve at once, which the audit checks. There may be others.
CALL = {
    "generator_called_mw": Output("time, generator", "MW", "More output, in a call of all reserve"),
    "converter_called_mw": Output("time, converter", "MW", "More first output, in a call"),
    "market_called_mw": Output("time, market", "MW", "More bought or less sold, in a call"),
    "store_called_mw": Output("time, store", "MW", "More fed in or less drawn, in a call"),
    "line_called_mw": Output("time, line", "MW", "More flow in a call, if the line may be open"),
    "compressor_called_mw": Output("time, compressor", "MW", "More flow, in a call"),
    "chp_called_power_mw": Output("time, chp", "MW", "More power, in a call"),
    "chp_called_heat_mw": Output("time, chp", "MW", "More heat, in a call"),
    "chp_corner_called_share": Output("time, chp_corner", "1", "Its share in the mix, in a call"),
}
RESULTS |= CALL

# What `store_life` returns. A store that is not in service has NaN.
LIFE = {
    "capacity_mwh": Output("year, store", "MWh", "Capacity in service"),
    "cycles": Output("year, store", "1/year", "Equivalent full cycles"),
    "wear": Output("year, store", "1/year", "Share of its cycle life that a year takes"),
    "life_years": Output("year, store", "year", "Expected life, at most its calendar life"),
    "life_cycle_cost": Output("year, store", "{currency}", "Investment, and maintenance for life"),
    "annual_cost": Output("year, store", "{currency}/year", "Life-cycle cost over life"),
    "best_capacity_mwh": Output("year, store", "MWh", "Least annual cost, at the same dispatch"),
    "best_life_years": Output("year, store", "year", "Expected life at the best capacity"),
    "best_annual_cost": Output("year, store", "{currency}/year", "Annual cost at it"),
}

# What `size_for_life` returns beside the plans and dispatch, all over `sizing`.
LIFE_SIZING = {
    "total_cost": Output("", "{currency}/year", "Stores' annual cost, and all other cost"),
    "other_cost": Output("", "{currency}/year", "Operation, and all other plant"),
    "disagreement": Output("", "1", "Share of the stores' annual cost that dispatch misjudged"),
    "gap": Output("", "1", "Of the solve"),
    "store_annual_cost": Output("year, store", "{currency}/year", "Annuity of its life-cycle cost"),
    "store_life_years": Output("year, store", "year", "Expected life"),
    "store_dispatched_mwh": Output("year, store", "MWh", "The part of its capacity in use"),
    "store_wear_cost": Output("store", "{currency}/MWh", "What dispatch paid per MWh in or out"),
}

# What `size_ranges` returns beside the plans, over `size`. Each is in its `size_unit`.
RANGES = {
    "size_least": Output("size", "1", "Least in service, within the margin"),
    "size_optimal": Output("size", "1", "In service in the cheapest plan"),
    "size_most": Output("size", "1", "Most in service, within the margin"),
}

# What `value_of_information` returns.
INFORMATION = {
    "stochastic_cost": Output("", "{currency}", "Expected cost of the plan for all scenarios"),
    "mean_plan_cost": Output("", "{currency}", "Expected cost of the plan for their mean"),
    "mean_plan_shed_mwh": Output("", "MWh/year", "What that plan fails to serve, at most"),
    "foresight_cost": Output("scenario", "{currency}", "Cost of the plan for this scenario alone"),
    "stochastic_value": Output("", "{currency}", "VSS: the mean plan's cost less the stochastic"),
    "information_value": Output("", "{currency}", "EVPI: the stochastic cost less foresight's"),
    "precision": Output("", "{currency}", "How far the solves' gaps can move either value"),
}

# What `reduction_error` returns. Errors are shares of the series' largest absolute value.
REDUCTION = {
    "mean_error": Output("series", "1", "Reduced less true mean"),
    "peak_error": Output("series", "1", "Reduced less true highest value"),
    "low_error": Output("series", "1", "Reduced less true lowest value"),
    "duration_error": Output("series", "1", "Root mean square error of the duration curve"),
}

# What a study keeps of each run, over `variant` and the swept dimensions.
RUN_RECORD = {
    "status": Output("", "1", "optimal, feasible, infeasible or failed"),
    "message": Output("", "1", "Why the run has no plan"),
    "stopped_by": Output("", "1", "What ended the search"),
    "solver_method": Output("", "1", "How it was solved"),
    "solve_seconds": Output("", "s", "How long that took"),
    "convergence": Output("", "1", "Seconds, best cost and bound along the search, as JSON"),
    "checksum": Output("", "1", "Hash of what the audit cannot replay"),
    "run_file": Output("", "1", "The run's own result, in the study's folder of runs"),
}
# fmt: on


def attributes_of(name: str, currency: str) -> dict[str, str]:
    output = RESULTS[name]
    return {"units": output.units.format(currency=currency), "long_name": output.long_name}


def cost_categories(case: xr.Dataset) -> list[str]:
    """Those of this case."""
    is_there = {name: dim in case.dims for name, dim in _CATEGORY_NEEDS.items()}
    is_there["commitment"] = has_commitment(case)
    is_there["pumping"] = "flow_level" in case.dims or bool(case.heat_pump_cost.any())
    is_there["risk"] = bool(case.risk_weight > 0)
    return [name for name in COST_CATEGORIES if is_there.get(name, True)]


def described(found: xr.Dataset, outputs: dict[str, Output], case: xr.Dataset) -> xr.Dataset:
    """With the units of these outputs, and the attributes that every file of iesx has."""
    for name, output in outputs.items():
        units = output.units.format(currency=case.attrs["currency"])
        found[name].attrs = {"units": units, "long_name": output.long_name}
    found.attrs = {name: case.attrs[name] for name in ("name", "currency", "format_version")}
    found.encoding = {}
    return found
