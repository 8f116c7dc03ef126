"""Imported heating networks against pandapipes' own pipeflow."""

import copy
import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from pytest import approx

import iesx
from iesx.errors import CaseError, IesxWarning

pp = pytest.importorskip("pandapipes")
pytestmark = pytest.mark.filterwarnings("ignore:The plan is physical", "ignore:Not imported")

BACK = 100  # the return junction of supply junction n is n + BACK
saved_or_not = pytest.mark.parametrize("is_saved", [True, False], ids=["saved", "derived"])


def town(count=3, pipes=((0, 1), (1, 2)), heights=None, pump=True):
    """Junctions "s0" and on, with their returns, and a plant at the first."""
    net = pp.create_empty_network(fluid="water")
    for n in range(count):
        for side, index in (("s", n), ("r", n + BACK)):
            height = heights[n] if heights is not None else 0
            pp.create_junction(net, 6, 350, height, name=f"{side}{n}", index=index)
    if pump:
        pp.create_circ_pump_const_pressure(net, BACK, 0, 10, 4, t_flow_k=363.15, name="plant")
    for start, end in pipes:
        pair(net, start, end)
    return net


def pair(net, start, end, km=1.0, mm=100, **cells):
    cells = {"k_mm": 0.1, "u_w_per_m2k": 1.0, "text_k": 283.15} | cells
    for name, shift in ((f"p{start}_{end}", 0), (f"b{start}_{end}", BACK)):
        pp.create_pipe_from_parameters(net, start + shift, end + shift, km, mm, name=name, **cells)


def consumer(net, n, kg_s=None, watts=None, **cells):
    cells = {"name": f"c{n}"} | cells
    pp.create_heat_consumer(net, n, n + BACK, watts, kg_s, **cells)


def inner(net):
    return pp.create_junction(net, 6, 350, index=max(2 * BACK, net.junction.index.max() + 1))


def dairy(net, n, kg_s=4, watts=-4e5, form="control first"):
    """A producer of a flow control and an exchanger."""
    middle = inner(net)
    first, second = (n + BACK, middle), (middle, n)
    control, exchanger = (second, first) if form == "exchanger first" else (first, second)
    pp.create_flow_control(net, *control, kg_s)
    ends = exchanger[:: -1 if form == "drawn backwards" else 1]
    pp.create_heat_exchanger(net, *ends, watts, 100, name="dairy")


def pipeflow(net, **options):
    usual = {"mode": "bidirectional", "friction_model": "colebrook", "iter": 200}
    tight = {"tol_m": 1e-8, "tol_p": 1e-8, "tol_T": 1e-6, "max_iter_colebrook": 200}
    pp.pipeflow(net, use_numba=False, **(usual | tight | options))
    return net


def imported(net):
    """The case, and any warnings beside the list of what is left out."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        case = iesx.import_network(net)
    said = [str(warning.message) for warning in caught if warning.category is IesxWarning]
    return case, [line for line in said if not line.startswith("Not imported")]


def by_name(values):
    return values.isel(dict.fromkeys(values.dims[:-1], 0), drop=True).to_series()


def compare(net, is_saved, flow=0.005, kelvin=0.15, heat=0.005, drop=0.02, **options):
    """Flows and drops count against the largest. One heat capacity for all water costs 0.3%."""
    solved = pipeflow(copy.deepcopy(net), **options)
    case, said = imported(solved if is_saved else net)
    assert not said
    result = iesx.solve(case, progress=False)
    pipes = solved.res_pipe.join(solved.pipe).set_index("name").filter(regex="^p", axis=0)
    pipes = pipes[abs(pipes.mdot_from_kg_per_s) > 1e-9]
    names = solved.junction.name[pipes.from_junction].to_numpy()
    sense = np.where(by_name(case.pipe_to_node)[pipes.index] == names, -1, 1)
    flows = sense * by_name(result.pipe_mass_flow_kg_s)[pipes.index]
    drops, expected = by_name(result.pipe_pressure_drop_bar), abs(pipes.dp_friction_loss_bar)
    celsius = solved.res_junction.t_k.set_axis(solved.junction.name) - 273.15
    supply = by_name(result.node_supply_c).filter(regex=r"^s\d").dropna()
    back = by_name(result.node_return_c)[supply.index].rename(lambda name: f"r{name[1:]}")
    tables = [f"res_circ_pump_{kind}" for kind in ("mass", "pressure")]
    watts = sum(solved[table].qext_w.sum() for table in tables if table in solved)
    errors = {
        "flow": abs(flows - pipes.mdot_from_kg_per_s).max() / abs(flows).max(),
        "kelvin": max(abs(side - celsius[side.index]).max() for side in (supply, back)),
        "heat": abs(1e6 * float(result.objective) / watts - 1),
        "drop": abs(drops[pipes.index] - expected).max() / expected.max(),
    }
    print("saved" if is_saved else "derived", {key: f"{e:.2g}" for key, e in errors.items()})
    assert errors["flow"] <= (1e-9 if is_saved else flow)
    assert errors["heat"] <= heat
    assert errors["drop"] <= drop
    assert errors["kelvin"] <= kelvin, "temperatures"
    return case, result


@saved_or_not
@pytest.mark.parametrize("form", ["control first", "exchanger first", "drawn backwards"])
def test_an_exchanger_that_produces_feeds_its_water(form, is_saved):
    net = town()
    consumer(net, 1, 10, 1.26e6)
    dairy(net, 2, form=form)
    case, _ = compare(net, is_saved)
    assert by_name(case.pipe_mass_flow_kg_s).to_dict() == approx({"p0_1": 6, "p1_2": 4})
    assert list(case.node.data) == ["s0", "s1", "s2"]


@saved_or_not
@pytest.mark.parametrize("place", ["end", "mid-line", "at a consumer", "at the plant"])
def test_a_second_pump_has_its_own_outlet(place, is_saved):
    net = town()
    at, fed = {"end": (2, 1), "mid-line": (1, 2), "at a consumer": (2, 2)}.get(place, (0, 2))
    consumer(net, fed, 10, 1.26e6)
    pp.create_circ_pump_const_mass_flow(net, at + BACK, at, None, 4, 348.15, type="t", name="two")
    case, result = compare(net, is_saved)
    assert by_name(result.node_outlet_c)[by_name(case.market_node)["two"]] == approx(75)


@saved_or_not
@pytest.mark.parametrize("control", ["none", "before", "after"])
def test_a_second_pressure_pump_shares_by_its_lift_or_its_flow_control(control, is_saved):
    net = town()
    consumer(net, 1, 10, 1.26e6)
    ends = [2 + BACK, 2]
    if control != "none":
        middle, is_after = inner(net), control == "after"
        pp.create_flow_control(net, *((middle, 2) if is_after else (2 + BACK, middle)), 3)
        ends[is_after] = middle
    pp.create_circ_pump_const_pressure(net, *ends, None, 3.7, 353.15, type="t")
    compare(net, is_saved)


MODES = {
    "flow and heat": {"kg_s": 2, "watts": 2.5e5},
    "flow and drop": {"kg_s": 2, "deltat_k": 30},
    "flow and return": {"kg_s": 2, "treturn_k": 325},
    "heat and drop": {"watts": 2.5e5, "deltat_k": 30},
    "heat and return": {"watts": 2.5e5, "treturn_k": 325},
}


@saved_or_not
@pytest.mark.parametrize("mode", MODES)
def test_each_mode_of_a_consumer(mode, is_saved):
    net = town(pipes=((1, 0), (1, 2), (2, 0)))
    consumer(net, 1, 3, 4e5)
    consumer(net, 2, **MODES[mode])
    compare(net, is_saved)


def test_a_consumer_drawn_from_return_to_supply_produces():
    net = town()
    consumer(net, 1, 10, 1.26e6)
    pp.create_heat_consumer(net, 2 + BACK, 2, controlled_mdot_kg_per_s=4, treturn_k=353.15)
    compare(net, False)


def test_return_temperatures_hold_at_another_load_in_the_variant(tmp_path):
    net = town()
    net.junction.loc[1, "name"] = "St. Mary's"
    consumer(net, 1, watts=4e5, treturn_k=318.15)
    consumer(net, 2, watts=2.5e5, treturn_k=328.15)
    iesx.write_case(imported(net)[0], tmp_path / "case")
    case = iesx.read_case(
        tmp_path / "case", variant="demand", overrides={"loads.c2.demand_mw": 0.1}
    )
    result = iesx.solve(case, progress=False)
    net.heat_consumer.loc[1, "qext_w"] = 1e5
    pipeflow(net)
    flows = net.res_pipe.mdot_from_kg_per_s[[0, 2]].to_numpy()
    assert result.pipe_mass_flow_kg_s.data.ravel() == approx(flows, rel=0.005)
    assert by_name(result.node_return_c)["s2"] == approx(55)


def test_a_run_of_the_hydraulics_alone_does_not_set_the_heat():
    net = town()
    consumer(net, 2, 2, deltat_k=30)
    case, _ = imported(pipeflow(net, mode="hydraulics"))
    assert case.load_demand_mw.item() == approx(2 * 4.197 * 30 / 1000, rel=1e-3)


@saved_or_not
def test_valves_throttle_shut_join_and_bypass(is_saved):
    net = town(5, ((0, 1), (0, 2), (2, 3), (0, 3)))
    consumer(net, 1, 2, 2.5e5)
    consumer(net, 4, 6, 7e5)
    for shift in (0, BACK):
        side = shift // BACK
        pp.create_valve(net, 1 + shift, 2 + shift, "ju", 50, loss_coefficient=20, name=f"v{side}")
        pp.create_valve(net, 3 + shift, 4 + shift, "ju", 100)
        pp.create_valve(net, shift, 2 + side, "pi", 50, loss_coefficient=10)
        pp.create_valve(net, shift, 6 + side, "pi", 100, opened=False)
    pp.create_valve(net, 3, 3 + BACK, "ju", 20, loss_coefficient=60, name="bypass")
    # pandapipes counts a valve's drop apart from its pipe's, so pressures are compared below.
    case, result = compare(net, is_saved, drop=np.inf)
    assert by_name(case.pipe_minor_loss).to_dict() == approx(
        {"p0_1": 0, "p0_2": 10 * 2**4, "p2_3": 0, "v0": 20}
    )
    bar = by_name(result.node_supply_bar)
    assert bar["s0"] - bar["s3"] == approx(10 - pipeflow(net).res_junction.p_bar[3], rel=0.02)
    assert "follows the pressure (bypass)" in case.attrs["not_imported"]


@saved_or_not
@pytest.mark.parametrize("by_mass", [True, False])
def test_exchangers_without_a_control_share_the_flow_by_friction(by_mass, is_saved):
    net = town(pump=not by_mass)
    if by_mass:
        pp.create_circ_pump_const_mass_flow(net, BACK, 0, 8, 7, 363.15)
    for n, loss in ((1, 90), (2, 40)):
        pp.create_heat_exchanger(net, n, n + BACK, 3e5, 50, loss_coefficient=loss)
    compare(net, is_saved, alpha=0.3)  # undamped, pandapipes does not converge


def test_exchangers_in_series_are_one_station_and_a_tiny_one_stays():
    net = town()
    middle = inner(net)
    pp.create_heat_consumer(net, 2, middle, 8e5, 10)
    pp.create_heat_exchanger(net, middle, 2 + BACK, 3e5, 100)
    consumer(net, 1, 0.005, 600)
    case, _ = compare(net, False)
    assert sorted(case.load_demand_mw.data.ravel()) == approx([0.0006, 0.3, 0.8])


def random_mesh(seed, count=10):
    rng = np.random.default_rng(seed)
    net = town(count, (), heights=rng.uniform(0, 15, count))
    ends = {(int(rng.integers(n)), n) for n in range(1, count)}
    while len(ends) < count + 2:
        ends.add(tuple(sorted(rng.choice(count, 2, replace=False).tolist())))
    for both in sorted(ends):
        pair(
            net, *both[:: rng.choice([1, -1])], rng.uniform(0.1, 0.6), rng.choice([65, 80, 100]),
            k_mm=rng.uniform(0.02, 0.5), loss_coefficient=rng.uniform(0, 8),
        )  # fmt: skip
    for n in range(1, count - 2):
        kg_s = rng.uniform(1.5, 3)
        consumer(net, n, kg_s, kg_s * rng.uniform(0.9e5, 1.4e5))
    dairy(net, count - 2, 3, -3.5e5)
    pp.create_circ_pump_const_mass_flow(net, count - 1 + BACK, count - 1, None, 3, 358.15, type="t")
    return net


@pytest.mark.parametrize("seed", range(6))
def test_random_meshes_with_one_kind_of_water(seed):
    net = random_mesh(seed)
    net.fluid = pp.create_constant_fluid(
        "water", "liquid", density=975.0, viscosity=4e-4, heat_capacity=4190.0
    )
    compare(net, False, flow=5e-4, kelvin=0.01, heat=1e-4, drop=2e-3)


@saved_or_not
@pytest.mark.parametrize("seed", range(6))
def test_random_meshes_with_real_water(seed, is_saved):
    # Each of these has a pipe that barely flows, which cooler return water passes differently.
    misses = seed in (0, 1) or (seed, is_saved) == (4, False)
    with pytest.raises(AssertionError, match="temperatures") if misses else nullcontext():
        compare(random_mesh(seed), is_saved)


@pytest.mark.parametrize("loss", [0, 5])
def test_a_branch_behind_valves_that_has_only_a_bypass_keeps_its_sides(loss):
    net = town(4, ((0, 1), (2, 3)))
    consumer(net, 1, 3, 4e5)
    for shift in (0, BACK):
        pp.create_valve(net, 1 + shift, 2 + shift, "ju", 100, loss_coefficient=loss)
    pp.create_flow_control(net, 3, 3 + BACK, 1)
    case, _ = compare(net, False)
    assert "b2_3" not in case.indexes["pipe"]


@saved_or_not
def test_schutterwald(tmp_path, is_saved):
    from pandapipes.networks import schutterwald_heat

    net = schutterwald_heat()  # it comes with the results of a gas network
    net.junction["name"] = net.junction.index.astype(str)
    net.pipe["name"] = net.pipe.index.astype(str)
    solved = pipeflow(copy.deepcopy(net), mode="sequential", friction_model="nikuradse")
    pp.to_json(solved if is_saved else net, str(tmp_path / "net.json"))
    case, said = imported(tmp_path / "net.json")
    assert bool(said) != is_saved
    result = iesx.solve(case, progress=False)
    flows, supply = by_name(result.pipe_mass_flow_kg_s), by_name(result.node_supply_c).dropna()
    expected = abs(solved.res_pipe.mdot_from_kg_per_s[flows.index.astype(int)])
    kelvin = solved.res_junction.t_k[supply.index.astype(int)].to_numpy()
    watts = solved.res_circ_pump_pressure.qext_w.sum()
    print(abs(supply + 273.15 - kelvin).max(), 1e6 * float(result.objective) / watts)
    assert flows.to_numpy() == approx(expected.to_numpy(), abs=1e-6)
    assert supply.to_numpy() + 273.15 == approx(kelvin, abs=0.15)
    assert 1e6 * float(result.objective) == approx(watts, rel=0.005)


def ring():
    net = town(pipes=((0, 1), (1, 2), (0, 2)))
    consumer(net, 2, 6, 7e5)
    return net


def test_saved_flows_of_other_set_points_give_way():
    net = town()
    consumer(net, 2, 6, 7e5)
    pipeflow(net).heat_consumer["controlled_mdot_kg_per_s"] = 8.0
    case, [said] = imported(net)
    assert '"p0_1" (6 against 8 kg/s)' in said
    assert "derived flows are used" in said
    assert case.pipe_mass_flow_kg_s.data == approx(8)


def test_saved_flows_that_split_otherwise_are_used_with_a_warning():
    net = pipeflow(ring())
    net.pipe.loc[[4, 5], "inner_diameter_mm"] = 60
    case, [said] = imported(net)
    assert '"p0_1"' in said
    assert "saved flows are used" in said
    assert by_name(case.pipe_mass_flow_kg_s)["p0_2"] == approx(net.res_pipe.mdot_from_kg_per_s[4])


def test_a_return_that_is_no_mirror_is_listed():
    net = ring()
    assert "supply and return differ" not in imported(net)[0].attrs["not_imported"]
    net.pipe.loc[3, "u_w_per_m2k"] = 2
    assert "of these pipes (p1_2, b1_2)" in imported(net)[0].attrs["not_imported"]


def in_series(net):
    middle = inner(net)
    net.pipe.loc[0, "to_junction"] = middle
    pp.create_heat_exchanger(net, middle, 1, -1e5, 100, name="booster")


def edit(table, column, value):
    return lambda net: net[table].__setitem__(column, value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: dairy(net, 1, 8), '2 kg/s would flow backwards through .* "plant"'),
        (in_series, '"booster" lies in series in the supply line'),
        (lambda net: consumer(net, 1, watts=1e5, treturn_k=370), '"c1" its qext_w at treturn_k'),
        (lambda net: consumer(net, 1, 0.1, 1e5), '"c1" would let its water out at -'),
        (lambda net: consumer(net, 1, 0, 1e5), '"c1" has a qext_w, but no water'),
        (edit("heat_consumer", "qext_w", np.nan), '"c2" needs two of'),
        (edit("pipe", "length_km", -1.0), 'length_km of the pipe "p0_1" is -1'),
        (edit("heat_consumer", "to_junction", 77), '"c2" ends at junction 77'),
        (lambda net: pp.create_valve(net, 0, BACK, "ju", 50, name="v"), 'nothing limits .*"v"'),
        (
            lambda net: pp.create_pipe_from_parameters(net, 2, 2 + BACK, 0.1, 20, name="short"),
            '"short".* join the supply and the return',
        ),
    ],
)
def test_errors_name_the_element_and_the_cause(change, message):
    change(net := ring())
    with pytest.raises(CaseError, match=message):
        iesx.import_network(net)


def test_set_flows_that_do_not_add_up_are_refused():
    net = town(pump=False)
    pp.create_circ_pump_const_mass_flow(net, BACK, 0, 8, 7, 363.15, name="plant")
    consumer(net, 2, 6, 7e5)
    with pytest.raises(CaseError, match='"plant", "c2" differ by 1 kg/s'):
        iesx.import_network(net)
