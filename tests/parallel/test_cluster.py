"""Blocks on a real dask scheduler with worker processes, and what happens when they die."""

import os
import signal

import dask
import pytest
import xarray as xr
from distributed import Client, LocalCluster, Status
from pytest import approx

import iesx
from iesx.solver.benders import iteration
from iesx.solver.decomposed import workers
from iesx.studies.store import RunFolder
from tests.benchmarks.cases import district
from tests.solver.test_benders import limit_mean_purchases, plant, two_scenarios
from tests.support.helpers import cost, market, mistakes_of, solved, values
from tests.support.random_cases import case_from, rich_case

pytestmark = pytest.mark.slow


def held_blocks():
    return [len(held.describe(None)[0].labels) for held in workers._HELD.values()]


def after_round(monkeypatch, number, action):
    """Do something once, in mid-solve."""
    iterate = iteration.Benders.iterate

    def iterate_and_act(self, *arguments, **options):
        outcome = iterate(self, *arguments, **options)
        if len(self.master.iterates) == number:
            action(self)
        return outcome

    monkeypatch.setattr(iteration.Benders, "iterate", iterate_and_act)


@pytest.fixture(scope="module")
def small_district():
    case = district(years=2, scenarios=3, periods=2, hours=6, heat_nodes=4, method="decomposed")
    return case, solved(case.assign(solver_method="direct"))


def test_workers_hold_only_their_own_blocks_and_give_the_same_result(
    cluster, small_district, monkeypatch
):
    case, direct = small_district
    seen = {}
    after_round(monkeypatch, 1, lambda _: seen.update(cluster.client.run(held_blocks)))
    monkeypatch.setattr("iesx.solver.method.build_system", None)  # this process builds no model
    result = solved(case, client=cluster.client)
    assert list(seen.values()) == [[6], [6]]
    assert cost(result) == approx(cost(direct), rel=1e-4)
    assert {name: array.dims for name, array in result.items()} == {
        n: a.dims for n, a in direct.items()
    }
    assert list(cluster.client.run(held_blocks).values()) == [[], []]


def test_every_feature_split_by_year_or_by_scenario_and_a_hook(cluster):
    case = case_from(rich_case(5, 2, is_convex=True)).assign(solver_gap=1e-4)
    one_scenario = case.isel(scenario=[0], period=[1]).assign(scenario_probability=1)
    for variant in (case, one_scenario):
        result = solved(
            variant.assign(solver_method="decomposed"), client=cluster.client.scheduler.address
        )
        assert result.attrs["solver_method"] == "decomposed"
        assert cost(result) == approx(cost(solved(variant)), rel=1e-4)

    hooked = two_scenarios(generators=[plant()], markets=[market(4)])
    assert cost(solved(hooked, hook=limit_mean_purchases, client=cluster.client)) == approx(34)
    result = solved(
        two_scenarios(generators=[plant(marginal_cost=2)]),
        hook=lambda e: None,
        client=cluster.client,
    )
    assert values(result.node_price, node="power") == approx([2, 42])
    with pytest.raises(iesx.InfeasibleError, match="1 MW short in scenario high"):
        iesx.solve(two_scenarios(generators=[plant(max_capacity_mw=4)]), client=cluster.client)


def test_killing_a_worker_in_mid_solve_changes_no_answer(cluster, small_district, monkeypatch):
    case, direct = small_district
    after_round(monkeypatch, 4, lambda _: cluster.children[0].kill())
    result = solved(case, client=cluster.client)
    assert len(cluster.client.nthreads()) == 1
    assert cost(result) == approx(cost(direct), rel=1e-4)
    assert result.bound <= cost(direct) * (1 + 1e-7)


def test_local_workers_that_all_die_are_started_again_and_prices_survive(monkeypatch):
    def kill_all(search):
        for child in search.parts._cluster.children:
            child.kill()

    plan = iteration.Benders.plan
    monkeypatch.setattr(
        iteration.Benders,
        "plan",
        lambda self, is_final: is_final and (kill_all(self) or plan(self, True)),
    )
    result = solved(two_scenarios(generators=[plant(marginal_cost=2)]), workers=2)
    assert cost(result) == approx(54)
    assert values(result.node_price, node="power") == approx([2, 42])


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_the_best_plan(small_district, monkeypatch, workers):
    case, direct = small_district
    monkeypatch.setattr(iteration, "_FIRST_PLAN_S", 1e9)
    after_round(monkeypatch, 3, lambda _: os.kill(os.getpid(), signal.SIGINT))
    with pytest.warns(iesx.IesxWarning, match="interrupted"):
        result = iesx.solve(case, workers=workers)
    assert (result.attrs["status"], result.attrs["stopped_by"]) == ("feasible", "interrupt")
    assert result.bound <= cost(direct) <= cost(result)


def test_the_time_limit_keeps_the_best_plan(cluster, small_district, monkeypatch):
    case, direct = small_district
    after_round(monkeypatch, 5, lambda search: setattr(search.clock, "deadline", 0))
    with pytest.warns(iesx.IesxWarning, match="time_limit_s"):
        result = iesx.solve(case.assign(solver_time_limit_s=1e6), client=cluster.client)
    assert (result.attrs["status"], result.attrs["stopped_by"]) == ("feasible", "time_limit")
    assert result.bound <= cost(direct) <= cost(result)
    xr.testing.assert_allclose(result.generator_capacity_mw % 2, 0 * result.generator_capacity_mw)


def test_bad_choices_of_workers_are_bad_usage():
    case = two_scenarios(generators=[plant()])
    assert "at least 1" in mistakes_of(iesx.solve, case, workers=0)[0]
    assert "No dask scheduler" in mistakes_of(iesx.solve, case, client="nonsense://127.0.0.1:1")[0]


def pause(dask_worker):
    dask_worker.status = Status.paused


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("iesx.parallel.cluster._PAUSED_S", 1)
    monkeypatch.setattr("iesx.parallel.cluster._WITHOUT_WORKERS_S", 1)


def run_with_mishap(kind, client, monkeypatch, mishap):
    """The costs of a decomposed solve or a study, with a mishap after the first round or run."""
    case = two_scenarios(generators=[plant(marginal_cost=2)])
    if kind == "solve":
        after_round(monkeypatch, 1, lambda _: mishap())
        return [cost(solved(case, client=client))]
    save, mishaps = RunFolder.save, [mishap]
    monkeypatch.setattr(RunFolder, "save", lambda *run: (save(*run), mishaps and mishaps.pop()()))
    sweep = {"markets.dear.buy_price": list(range(100, 108))}
    case = two_scenarios(generators=[plant(marginal_cost=2)], markets=[market(99, name="dear")])
    return values(iesx.study(case, sweep=sweep, client=client, progress=False).objective)


@pytest.mark.parametrize("kind", ["solve", "study"])
def test_a_paused_worker_leaves_its_work_to_another(cluster, impatient, monkeypatch, kind):
    client = cluster.client
    first = list(client.nthreads())[:1]
    costs = run_with_mishap(kind, client, monkeypatch, lambda: client.run(pause, workers=first))
    assert costs == approx([54] * len(costs))


@pytest.mark.parametrize("kind", ["solve", "study"])
@pytest.mark.parametrize("cause", ["Memory is short", "no workers", "scheduler"])
def test_a_cluster_that_cannot_go_on_says_why(impatient, monkeypatch, kind, cause):
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", memory_limit=0,
            host="127.0.0.1", dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as local,
        Client(local, set_as_default=False, timeout=2) as client,
    ):  # fmt: skip
        mishap = {
            "Memory is short": lambda: client.run(pause),
            "no workers": lambda: local.scale(0),
            "scheduler": lambda: local.sync(local.scheduler.close),
        }[cause]
        with pytest.raises(iesx.NoPlanError, match=cause):
            run_with_mishap(kind, client, monkeypatch, mishap)
