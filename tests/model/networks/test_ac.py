"""The AC models, on grids that one quadratic equation solves by hand."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq, minimize_scalar

import iesx
from tests.support.grids import bus, far_end, grid, line
from tests.support.helpers import cost, hourly, load, market, solved, values

FULL = pytest.mark.parametrize("model", ["branch_flow", "ac"])
METHODS = pytest.mark.parametrize("method", ["direct", "decomposed"])


def local(case):
    with pytest.warns(iesx.IesxWarning, match="search on the AC equations is local"):
        result = iesx.solve(case, progress=False)
    assert (result.attrs["status"], result.attrs["stopped_by"]) == ("feasible", "local_optimum")
    assert "local optimum" in iesx.summarise(result)
    return result


@FULL
@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_one_line_has_the_voltage_loss_and_price_of_the_closed_form(model, ends):
    settings = {"economics": {"loss_cost": 50}}
    result = solved(grid(model, settings, loads=[load(4, "B", reactive_mvar=2)], lines=[line(*ends, 1, 2)]))  # fmt: skip
    voltage, loss = far_end(4, 2, 0.01, 0.02)
    assert values(result.node_voltage_pu) == approx([1, voltage], abs=1e-7)
    assert values(result.line_loss_mw) == approx([loss], abs=1e-6)
    assert values(result.line_flow_mw) == approx([4 + loss if ends == "AB" else -4], abs=1e-6)
    assert values(result.market_reactive_mvar) == approx([2 + 2 * loss], abs=1e-6)
    assert values(result.node_angle_deg) == approx([0, -np.degrees(np.arcsin(0.06 / voltage))], abs=1e-5)  # fmt: skip
    assert cost(result, "losses") == approx(50 * loss, abs=1e-4)
    marginal_loss = (far_end(4 + 1e-6, 2, 0.01, 0.02)[1] - loss) / 1e-6
    assert values(result.node_price) == approx([100, 100 + 150 * marginal_loss], abs=0.05)


@FULL
def test_a_transformer_counts_its_ohms_at_the_from_end_behind_its_tap(model):
    nodes, transformer = [bus("A", 1, 1, 100), bus("B", kv=10)], line("A", "B", 100, 300, tap_ratio=0.95)  # fmt: skip
    result = solved(grid(model, nodes=nodes, lines=[transformer], loads=[load(3, "B")]))
    voltage, loss = far_end(3, 0, 0.01, 0.03, near=1 / 0.95)
    assert values(result.node_voltage_pu, node="B") == approx([voltage], abs=1e-7)
    assert cost(result) == approx(100 * (3 + loss))


def test_charging_raises_the_voltage_of_an_open_line():
    # 0.1 Mvar at each end. V = 1 / (1 − x b / 2), and the charging current flows through x.
    result = solved(grid("branch_flow", lines=[line("A", "B", 0, 10, charging_us=2000)]))
    assert values(result.node_voltage_pu, node="B") == approx([1 / 0.99], abs=1e-6)
    assert values(result.market_reactive_mvar) == approx([-0.1 - 0.1 / 0.99], abs=1e-6)


def test_a_line_without_impedance_is_a_busbar():
    result = solved(grid("branch_flow", lines=[line("A", "B", 0, 0)], loads=[load(4, "B")]))
    assert (cost(result), *values(result.node_voltage_pu)) == approx((400, 1, 1))


@FULL
@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_the_limit_holds_for_apparent_power_at_the_sending_end(model, ends):
    # Without reactance, 3 Mvar pass unchanged. So 4 MW fit into 5 MVA, of which 0.25 are lost.
    engine = dict(name="engine", node="B", capacity_mw=9, marginal_cost=500)
    lines = [line(*ends, 1, 0, limit_mva=5)]
    result = solved(grid(model, lines=lines, loads=[load(6, "B", reactive_mvar=3)], generators=[engine]))  # fmt: skip
    assert cost(result) == approx(400 + 2.25 * 500)


def test_a_voltage_floor_runs_local_plant_and_its_reactive_power_comes_first():
    engine = dict(name="engine", node="B", capacity_mw=9, marginal_cost=500, reactive_max_mvar=1, reactive_mvar_mw=0.1)  # fmt: skip
    nodes = [bus("A", 1, 1), bus("B", 0.97)]
    result = solved(grid("branch_flow", nodes=nodes, loads=[load(6, "B", reactive_mvar=2)], generators=[engine]))  # fmt: skip
    imported = brentq(lambda p: far_end(p, 0.1, 0.01, 0.01)[0] - 0.97, 0, 6)
    assert values(result.generator_reactive_mvar) == approx([1.9])
    assert values(result.generator_output_mw) == approx([6 - imported], abs=1e-5)


@pytest.mark.parametrize(("bank", "share"), [(dict(switched=False), 1), (dict(steps=5), 0.4), (dict(steps=2), 0.5)])  # fmt: skip
def test_a_capacitor_follows_the_voltage_squared_in_its_steps(bank, share):
    # 2 Mvar of the 5 would cancel the load's.
    capacitors = [dict(name="bank", node="B", rating_mvar=5) | bank]
    result = solved(grid("branch_flow", {"solver": {"gap": 1e-6}}, loads=[load(1, "B", reactive_mvar=2)], capacitors=capacitors))  # fmt: skip
    voltage = brentq(lambda v: far_end(1, 2 - 5 * share * v**2, 0.01, 0.01)[0] - v, 0.9, 1.1)
    assert values(result.capacitor_reactive_mvar) == approx([5 * share * voltage**2], abs=1e-5)


def test_shed_load_keeps_its_power_factor():
    loads, markets = (
        [load(4, "B", reactive_mvar=2, shed_cost=900)],
        [market(100, "A", buy_max_mw=1)],
    )
    result = solved(grid("branch_flow", lines=[line("A", "B", 0, 0)], loads=loads, markets=markets))
    assert values(result.market_reactive_mvar) == approx([0.5])


@FULL
@METHODS
def test_a_negative_price_buys_only_the_true_losses(model, method):
    # The relaxation would lose all that the line can carry.
    case = grid(model, {"solver": {"method": method}}, loads=[load(4, "B")], markets=[market(-50, "A")])  # fmt: skip
    result = local(case)
    assert cost(result) == approx(-50 * (4 + far_end(4, 0, 0.01, 0.01)[1]))
    assert result.bound < result.objective - 1


@FULL
def test_a_voltage_ceiling_curtails_rather_than_inventing_losses(model):
    wind = dict(name="wind", node="B", capacity_mw=20, curtailment_cost=200)
    markets, nodes = [market(100, "A", sell_price=10)], [bus("A", 1, 1), bus("B", high=1.05)]
    result = local(grid(model, nodes=nodes, generators=[wind], markets=markets))
    most = brentq(lambda p: far_end(-p, 0, 0.01, 0.01)[0] - 1.05, 0, 20)
    assert values(result.generator_output_mw) == approx([most], abs=1e-5)
    assert cost(result) == approx(
        200 * (20 - most) - 10 * (most - far_end(-most, 0, 0.01, 0.01)[1])
    )


@METHODS
@pytest.mark.parametrize("unit", [None, 1])
def test_sizes_respond_to_the_true_physics(method, unit):
    # In the relaxation the line swallows the surplus for free, and no store is built. In truth each
    # MWh stored avoids 200 of curtailment and 100 of purchases, for 150.
    wind = dict(name="wind", node="A", capacity_mw=4, availability="wind", curtailment_cost=200)
    store = dict(name="store", node="A", capex=150, lifetime_years=1, unit_mwh=unit)
    case = grid("branch_flow", {"solver": {"method": method, "gap": 1e-5}}, generators=[wind], stores=[store],
                loads=[load("demand", "A")], profiles=hourly(wind=[1, 0], demand=[1, 5]))  # fmt: skip
    result = local(case)
    assert values(result.store_capacity_mwh) == approx([3], abs=1e-3)
    assert cost(result) == approx(3 * 150 + 2 * 100, rel=1e-4)
    assert result.bound == approx(500, rel=0.1)


@METHODS
def test_a_store_is_built_where_only_invented_losses_would_do_without(method):
    wind = dict(name="wind", node="A", capacity_mw=4, availability="wind", max_curtailment=0)
    store = dict(name="store", node="A", capex=150, lifetime_years=1, unit_mwh=2)
    case = grid("branch_flow", {"solver": {"method": method}}, generators=[wind], stores=[store],
                loads=[load("demand", "A")], profiles=hourly(wind=[1, 0], demand=[1, 5]))  # fmt: skip
    assert cost(local(case)) == approx(4 * 150 + 2 * 100)


def test_a_surplus_that_only_invented_losses_take_gives_no_plan_and_says_where():
    wind = dict(name="wind", node="A", capacity_mw=3, min_load=1)
    with pytest.raises(iesx.NoPlanError, match="electricity at [AB] is 1.9.* MW in surplus"):
        iesx.solve(grid("branch_flow", generators=[wind], loads=[load(1, "B")]))


@pytest.mark.parametrize("model", ["linear_ac", "branch_flow"])
def test_an_infeasible_voltage_or_reactive_balance_is_explained(model):
    with pytest.raises(iesx.InfeasibleError, match="B is .* MW short.*v_min_pu = 0.98 binds at B"):
        iesx.solve(grid(model, nodes=[bus("A", 1, 1), bus("B", 0.98)], loads=[load(4, "B")]))
    markets = [market(100, "A", reactive_max_mvar=0.5)]
    with pytest.raises(iesx.InfeasibleError, match="reactive power at . is 1.5 Mvar short"):
        iesx.solve(grid(model, lines=[line("A", "B", 1, 0)], loads=[load(1, "B", reactive_mvar=2)], markets=markets))  # fmt: skip


def test_parallel_lines_share_the_current_by_impedance_and_not_by_least_loss():
    z = np.array([0.01 + 0.04j, 0.03 + 0.01j])
    lines = [line("A", "B", 1, 4), line("B", "A", 3, 1)]
    result = local(grid("ac", lines=lines, loads=[load(5, "B", reactive_mvar=1)]))
    together = 1 / (1 / z).sum()
    voltage, loss = far_end(5, 1, together.real, together.imag)
    current = np.hypot(5, 1) / voltage * abs(together / z)
    assert values(result.line_loss_mw) == approx(z.real * current**2, abs=1e-6)
    assert cost(result) == approx(100 * (5 + loss))
    # The relaxation may split the flow at will, which at best is by resistance.
    assert 500 + 100 * 0.0075 * 25 < result.bound < result.objective - 1


def test_dispatch_in_a_mesh_finds_the_least_cost_with_losses():
    lines = [line("A", "B", 1, 4), line("B", "A", 3, 1)]
    engine = dict(name="engine", node="B", capacity_mw=9, marginal_cost=108)
    result = local(grid("ac", lines=lines, loads=[load(5, "B")], generators=[engine]))
    z = 1 / (1 / (0.01 + 0.04j) + 1 / (0.03 + 0.01j))
    best = minimize_scalar(lambda p: 100 * (p + far_end(p, 0, z.real, z.imag)[1]) + 108 * (5 - p), (1, 4))  # fmt: skip
    assert cost(result) == approx(best.fun, rel=1e-6)
    assert values(result.node_price, node="B") == approx([108])


def test_linear_ac_follows_its_equations_and_reports_its_error():
    result = solved(grid("linear_ac", lines=[line("A", "B", 1, 2)], loads=[load(4, "B", reactive_mvar=2)]))  # fmt: skip
    assert cost(result) == approx(400)
    assert values(result.node_voltage_pu) == approx([1, 1 - 0.04 - 0.04])
    assert values(result.node_angle_deg) == approx([0, -np.degrees(0.08 - 0.02)])
    voltage, loss = far_end(4, 2, 0.01, 0.02)
    assert values(result.ac_voltage_error_pu) == approx([0.92 - voltage])
    assert values(result.ac_loss_mw) + values(result.ac_flow_error_mw) == approx([loss, loss])
    assert f"loses up to {loss:.4g} MW" in iesx.summarise(result)


def test_linear_ac_says_so_where_no_ac_power_flow_exists():
    # 20 MW need more than V² / 4r = 12.5.
    case = grid("linear_ac", nodes=[bus("A", 1, 1), bus("B", 0.5)], lines=[line("A", "B", 2, 0)],
                loads=[load("demand", "B")], profiles=hourly(demand=[20, 1]))  # fmt: skip
    result = solved(case)
    assert values(result.ac_loss_mw) == approx([np.nan, far_end(1, 0, 0.02, 0)[1]], nan_ok=True)
    assert "no solution in 1 of 2 steps" in iesx.summarise(result)


@pytest.mark.parametrize(("settings", "limit", "imported"), [({}, 5, 4), ({"max_angle_deg": np.degrees(0.02)}, 50, 2)])  # fmt: skip
def test_linear_ac_holds_its_limits_on_apparent_power_and_angle(settings, limit, imported):
    engine = dict(name="engine", node="B", capacity_mw=9, marginal_cost=500)
    case = grid("linear_ac", {"grid": {"model": "linear_ac"} | settings}, lines=[line("A", "B", 0, 1, limit_mva=limit)],
                loads=[load(6, "B", reactive_mvar=3)], generators=[engine])  # fmt: skip
    assert values(solved(case).market_buy_mw) == approx([imported], abs=1e-5)


def test_the_exported_model_is_an_outline_that_bounds_the_cost():
    with pytest.warns(iesx.IesxWarning, match="only an outline"):
        model = iesx.build(grid("branch_flow", lines=[line("A", "B", limit_mva=9)], loads=[load(4, "B")]))  # fmt: skip
    model.solve(output_flag=False)
    loss = far_end(4, 0, 0.01, 0.01)[1]
    assert 400 + 95 * loss < model.objective.value <= 400 + 100 * loss


@pytest.mark.filterwarnings("ignore:The plan is physical")
def test_blocks_with_integers_of_their_own_go_on_directly():
    # The bank's one step is too large for the line, so all 2 Mvar must pass it: 2.5 MVA with 1.5 MW.
    lines = [line("A", "B", 0, 0.01, limit_mva=1.6, extra_capex=10, lifetime_years=1)]
    case = grid("branch_flow", {"solver": {"method": "decomposed", "gap": 1e-4}}, lines=lines, loads=[load(1.5, "B", reactive_mvar=2)],
                capacitors=[dict(name="bank", node="B", rating_mvar=9, steps=1)])  # fmt: skip
    assert cost(iesx.solve(case)) == approx(150 + 9, abs=0.03)


def test_an_overloaded_line_and_an_overvoltage_are_named():
    with pytest.raises(iesx.InfeasibleError, match="short; limit_mva = 5 binds at AB"):
        iesx.solve(grid("branch_flow", lines=[line("A", "B", limit_mva=5)], loads=[load(8, "B")]))
    nodes, transformer = [bus("A", 1, 1), bus("B", high=1.04)], line("A", "B", tap_ratio=0.95)
    with pytest.raises(iesx.NoPlanError, match="v_max_pu = 1.04 at B is missed by 0.01"):
        iesx.solve(grid("branch_flow", nodes=nodes, lines=[transformer]))


@FULL
def test_a_shunt_draws_by_the_square_of_its_voltage(model):
    # A divider of 0.01 and 1 / 4 pu.
    shunt = dict(name="iron", node="B", demand_mw=4)
    result = solved(grid(model, lines=[line("A", "B", 1, 0)], shunts=[shunt]))
    assert values(result.node_voltage_pu) == approx([1, 1 / 1.04], abs=1e-6)
    assert values(result.shunt_demand_mw) == approx([4 / 1.04**2], abs=1e-5)
    assert cost(result) == approx(100 * 4 / 1.04, rel=1e-5)
