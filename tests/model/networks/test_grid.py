from pytest import approx

from tests.support.helpers import cost, load, market, solved, tiny, values


def triangle(model, lines=None):
    """9 MW at c: from a at 10, or bought there at 100. The direct line carries at most 4."""
    lines = lines or [
        dict(name="ac", from_node="a", to_node="c", x_ohm=1, limit_mva=4),
        dict(name="ab", from_node="a", to_node="b", x_ohm=1),
        dict(name="cb", from_node="c", to_node="b", x_ohm=1, limit_mva=3),
    ]
    return tiny(
        {"grid": {"model": model}},
        nodes=[dict(name=name, carrier="electricity") for name in ("a", "b", "c", "island")],
        lines=lines,
        loads=[load(9, "c"), load(1, "island")],
        markets=[market(10, "a"), market(100, "c"), market(1000, "island")],
    )


def test_a_copperplate_has_no_limits_but_joins_no_island():
    assert cost(solved(triangle("copperplate"))) == approx(90 + 1000)


def test_transport_fills_every_path():
    result = solved(triangle("transport"))
    assert values(result.line_flow_mw) == approx([4, 3, -3])
    assert cost(result) == approx(70 + 200 + 1000)


def test_dc_flows_split_by_reactance():
    # Two thirds take the direct line, so 6 arrive. A MW at b comes half from a, half from c.
    result = solved(triangle("dc"))
    assert values(result.line_flow_mw) == approx([4, 2, -2])
    assert values(result.node_price) == approx([10, 55, 100, 1000])
    assert values(result.line_loss_mw) == [0, 0, 0]


def test_parallel_lines_are_a_loop_and_a_spur_needs_no_reactance():
    lines = [
        dict(name="one", from_node="a", to_node="b", x_ohm=1, limit_mva=3),
        dict(name="two", from_node="b", to_node="a", x_ohm=3),
        dict(name="spur", from_node="b", to_node="c"),
    ]
    assert values(solved(triangle("dc", lines)).line_flow_mw) == approx([3, -1, 4])
