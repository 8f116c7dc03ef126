"""The report's section on the heating network."""

import xarray as xr

from iesx.analysis.heating import Peak, hydraulics, peak, taken_mw, when
from iesx.analysis.plots import heating, networks, operation
from iesx.analysis.report.page import Page
from iesx.analysis.runs import View
from iesx.physics.pumping import pays_for_pumping
from iesx.results.text import NOTHING, amount


def heating_network(page: Page, view: View) -> None:
    result, case, water = view.result, view.case, hydraulics(view)
    every_step = xr.zeros_like(result.pipe_loss_mw.isel(pipe=0, drop=True))
    fed, lost, pumped = (
        float(view.yearly(every_step + mw).isel(year=-1))
        for mw in (
            (-taken_mw(view)).clip(min=0).sum("node"),
            result.pipe_loss_mw.sum("pipe"),
            water["pump_power_mw"],
        )
    )
    fastest = peak(water["pipe_velocity_m_s"].where(water["pipe_velocity_m_s"] > 0), "pipe")
    highest = peak(water["node_pump_head_bar"], "node")

    page.heading("The heating network")
    facts = [("Heat fed in", _a_year(fed)), ("Heat lost in the pipes", _a_year(lost))]
    if fed > NOTHING and lost > -NOTHING:
        facts.append(("Share of the heat lost", f"{max(lost, 0) / fed:.1%}"))
    facts.append(("Energy for pumping", _a_year(pumped)))
    lines = []
    if fastest:
        facts.append(("Highest velocity", f"{fastest.value:.3g} m/s in {fastest.place}"))
        ends = (case[f"pipe_{end}_node"].sel(pipe=fastest.place).item() for end in ("from", "to"))
        where = f"The water is fastest in the pipe {fastest.place}, between {' and '.join(ends)}"
        lines.append(_sentence(view, where, fastest, float(case.heat_max_velocity_m_s), "m/s"))
    if highest:
        facts.append(("Highest pump head", f"{highest.value:.3g} bar at {highest.place}"))
        where = f"The pump head, or the pressure that a pump adds, is highest at {highest.place}"
        lines.append(_sentence(view, where, highest, float(case.heat_max_pump_bar), "bar"))
    if pumped > NOTHING and not pays_for_pumping(case):
        lines.append("The cost of the plan does not include the energy for pumping.")
    page.cards((label, value, "") for label, value in facts)
    page.bullets(lines)
    if remarks := f"{_scope(view)} {_replay(result)}".strip():
        page.paragraph(remarks, "small")

    page.draw(networks.network, view, "temperature")
    for plot in (heating.temperatures, heating.temperature_wave, heating.pressure_profile):
        page.draw(plot, view)
    page.draw(operation.levels, view, "heating pipes")


def _a_year(mwh: float) -> str:
    return f"{amount(round(mwh, 6) + 0.0)} MWh a year"


def _sentence(view: View, where: str, highest: Peak, limit: float, unit: str) -> str:
    moment = ", ".join(when(view, highest.step))
    allowed = f" The limit is {limit:g} {unit}." * (limit < float("inf"))
    return where + f" ({moment})" * bool(moment) + "." + allowed


def _replay(result: xr.Dataset) -> str:
    if "replay_error_k" not in result:
        return ""
    error_k = float(result.replay_error_k.max())
    return (
        f"In the audit's replay in short steps, no temperature is off by more than {error_k:.2f} K."
    )


def _scope(view: View) -> str:
    years, scenarios = (view.case.sizes[dim] > 1 for dim in ("year", "scenario"))
    energies = [f"those of {view.result.year.data[-1]}"] * years
    energies += ["expected over the scenarios"] * scenarios
    peaks = " and ".join(["years"] * years + ["scenarios"] * scenarios)
    return peaks and f"The energies are {', '.join(energies)}. The peaks are of all {peaks}."
