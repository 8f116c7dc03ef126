"""The same case in other units of power and money."""

from iesx.case.schema import VARIABLES

# The powers of (power, money) in each unit. Water, pipes and lines grow with the power they carry.
_POWERS = {
    (1, 0): "MW,Mvar,MVA,MWh,MW/h,MW/K,MWh/K,MW/bar,MWh/bar,t/year,kg/s,W/m/K,kJ/m/K,m3,l,l/h,uS",
    (-1, 0): "ohm,K/MW",
    (0, 1): "$/MWh,$/MW,$/MVA,$/t,$/m3,$/MW/h,$/(MW/K),$/MW/year,$/MWh/year,$/MVA/year,$/(MW/K)/year",
    (0, -1): "MW year/$",
    (1, 1): "$,$/h,$/year",
    (-1, 1): "$/MW2/h",
}  # fmt: skip
_OF_UNIT = {unit: powers for powers, units in _POWERS.items() for unit in units.split(",")}
_OF_NAME = {"pipe_diameter_m": (0.5, 0), "gas_pipe_low_pressure_mw2_bar": (2, 0)}


def in_other_units(case, power=1.0, money=1.0):
    """Its optimum is `power` times as large, and costs `power * money` times as much."""
    scaled = case.copy()
    for name in VARIABLES.keys() & set(case.data_vars):
        unit = VARIABLES[name][1].unit.replace("{currency}", "$")
        if powers := _OF_NAME.get(name, _OF_UNIT.get(unit)):
            scaled[name] = case[name].copy(
                data=case[name].data * power ** powers[0] * money ** powers[1]
            )
    return scaled
