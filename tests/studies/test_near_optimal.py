"""Ranges, alternatives and the front of cost and emissions."""

import pytest
import xarray as xr
from pytest import approx

import iesx
from iesx.cli import main
from tests.support.helpers import METHODS, by, load, market, mistakes_of, tiny, values


def rivals(settings=None):
    """10 MW by wind at 50, by sun at 60, or bought at 100. Within 4%, there are 20 to spend."""
    generators = [
        dict(name=name, node="power", capex=capex, lifetime_years=1)
        for name, capex in (("wind", 50), ("sun", 60))
    ]
    return tiny(settings, loads=[load(10)], markets=[market(100)], generators=generators)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_the_range_of_each_size(method):
    # 20 swap 2 MW of wind for sun, or buy 0.4 MW more wind.
    found = iesx.size_ranges(rivals(by(method)), margin=0.04, progress=False)
    assert (values(found.size_least), values(found.size_most)) == (
        approx([8, 0], abs=1e-4),
        approx([10.4, 2], abs=1e-4),
    )
    assert found.objective.to_series().to_dict() == approx(
        {"base": 500, "least wind": 520, "most wind": 520, "most sun": 520}, abs=0.01
    )
    assert values(found.bound) == approx([500] * 4)


@pytest.mark.slow
def test_alternatives_lie_far_apart(tmp_path, capsys):
    # As shares of their ranges, the plans fill the triangle (0, 1), (1, 0), (2/3, 0), and the
    # cheapest is (5/6, 0). The corner with the most sun is furthest from it.
    iesx.write_case(rivals(), tmp_path / "case")
    path = str(tmp_path / "plans.nc")
    assert (
        main(
            [
                "explore",
                str(tmp_path / "case"),
                "--alternatives",
                "2",
                "--margin",
                "0.04",
                "-o",
                path,
                "--quiet",
            ]
        )
        == 0
    )
    assert "wind 8 MW 10 MW 10.4 MW" in " ".join(capsys.readouterr().out.split())
    with xr.open_dataset(path) as found:
        first, second = (
            values(found.generator_capacity_mw, variant=f"alternative {n}") for n in (1, 2)
        )
        assert first == approx([8, 2], abs=1e-4)
        assert 0.9 < second[1] < 1.1  # half way, along either edge
        assert float(found.objective.max()) < 520.01
    assert main(["audit", path]) == main(["report", path]) == 0


@pytest.mark.slow
def test_the_front_of_cost_and_emissions():
    # Each tonne costs 30 to avoid while the clean plant has room for 6 MW.
    generators = [dict(name="coal", node="power", capacity_mw=10, marginal_cost=20, emission_t_mwh=1),
                  dict(name="clean", node="power", capex=50, lifetime_years=1, max_capacity_mw=6)]  # fmt: skip
    front = iesx.emission_front(
        tiny(loads=[load(10)], generators=generators), points=3, progress=False
    )
    assert (values(front.emissions_t), values(front.objective)) == (
        approx([4, 7, 10], rel=1e-5),
        approx([380, 290, 200], rel=1e-5),
    )


def test_a_margin_is_a_share():
    assert "such as 0.05 for 5%" in mistakes_of(iesx.size_ranges, rivals(), margin=5)[0]


def test_a_scenario_of_no_probability_does_not_stretch_the_front():
    plant = dict(node="power", capacity_mw=10)
    generators = [
        plant | dict(name="clean", marginal_cost=900),
        plant | dict(name="oil", marginal_cost=150, emission_t_mwh=1),
        plant | dict(name="gas", marginal_cost=50, emission_t_mwh=0.4),
    ]
    case = tiny(loads=[load(10)], generators=generators, scenarios={"name": ["real", "test"], "probability": [1, 0]})  # fmt: skip
    front = iesx.emission_front(case, points=2, progress=False, workers=1)
    assert values(front.emissions_cap_t) == approx([0, 4], abs=1e-4)
