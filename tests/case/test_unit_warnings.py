"""Warnings for likely unit slips, and the size of a model."""

import highspy
import numpy as np
import pytest

import iesx
from iesx.cli import main
from iesx.solver import memory
from tests.support.gas_networks import gas_node, gas_pipe
from tests.support.helpers import CASES, INPUTS, hourly, load, market, mistakes_of, tiny


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        ({"pipes.*.diameter_m": 0.05}, "water flows at up to"),
        ({"pipes.*.diameter_m": 200}, "Is that in mm"),
        ({"converters.boiler.efficiency": 92}, 'efficiency of "boiler" looks like a percentage'),
        (
            {"generators.solar.growth": 2, "generators.solar.max_capacity_mw": ""},
            "growth of .* looks like a percentage",
        ),
        ({"economics.discount_rate": 1}, "looks like a percentage"),
        ({"converters.boiler.capacity_mw": 25000}, "Is its capacity_mw in kW"),
        ({"stores.battery.capex": 250}, "per kW or kWh"),
        ({"markets.gas.buy_price": 0.045}, "per kWh"),
        ({"periods.*.weight": 1}, "set against 48 h of operation, so too little"),
        ({"periods.*.weight": 365}, "set against 17,520 h of operation, so too much"),
    ],
)
def test_a_likely_slip_is_warned_of(overrides, warning):
    with pytest.warns(iesx.IesxWarning, match=warning):
        iesx.read_case(INPUTS / "town", overrides=overrides)


def test_a_load_in_kilowatts_stands_out():
    with pytest.warns(iesx.IesxWarning, match='"c" dwarfs all others'):
        tiny(
            loads=[load(mw, name=n) for n, mw in zip("abc", (1, 2, 1500), strict=True)],
            markets=[market(1)],
        )
    with pytest.warns(iesx.IesxWarning, match="what all plant and markets can give"):
        tiny(loads=[load(1500)], markets=[market(1, buy_max_mw=5)])


def test_check_prints_the_size(capsys):
    assert main(["check", str(CASES / "hub8760")]) == 0
    assert "The model takes about 140,000 variables" in capsys.readouterr().out


def test_a_model_that_cannot_fit_is_refused_before_it_is_built(monkeypatch):
    def case(years):
        markets = [market(1, name=str(i)) for i in range(200)]
        return tiny(
            {"time": {"years": list(range(2000, 2000 + years))}},
            markets=markets,
            profiles=hourly(x=np.ones(8760)),
        )

    monkeypatch.setattr(memory, "machine_bytes", lambda: 4e9)
    assert "this machine has 4 GB" in mistakes_of(iesx.solve, case(10))[0]
    assert "The limit is 500,000,000" in mistakes_of(iesx.build, case(200))[0]
    assert "the limit is 1,000,000,000" in mistakes_of(case, 900)[0]


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_an_exported_model_has_the_optimum(tmp_path, suffix):
    path = str(tmp_path / f"model.{suffix}")
    case = tiny({"economics": {"committed_cost": 5}}, loads=[load(2)], markets=[market("price")], profiles=hourly(price=[10, 100]),
                stores=[dict(name="热 store", node="power", capacity_mwh=1)])  # fmt: skip
    iesx.write_case(case, tmp_path / "case")
    assert main(["export", str(tmp_path / "case"), "-o", path]) == 0
    assert "format_version 1" in (tmp_path / f"model.{suffix}").read_text().splitlines()[0]
    highs = highspy.Highs()
    highs.readModel(path)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(3 * 10 + 1 * 100 + 5)


def test_a_gas_pipe_is_not_closed_by_its_limit():
    with pytest.warns(iesx.IesxWarning, match='does not close "a_b"'):
        tiny(nodes=[gas_node("a"), gas_node("b")], gas_pipes=[gas_pipe("a", "b", 1, limit_mw=0)])
