"""Changing any one variable of a result fails the audit."""

import numpy as np
import pytest

from iesx.results.schema import CALL, RESULTS
from tests.audit.plans import CASES, failures, plan

# No replay can know these: they come from the solver's proof, or are one of many ways to do it.
BY_CHECKSUM = {"node_price", "bound", *CALL}


def holding(name):
    return next(plan(case) for case in CASES if name in plan(case))


def assert_caught(result, name, at, change):
    """`change` is a share of the variable's largest value, or else of the largest load."""
    numbers = result[name].to_numpy().copy()
    size = abs(numbers[np.isfinite(numbers)]).max(initial=0)
    if size < 1e-3 * (load := float(result.load_served_mw.max())) and "_mw" in name:
        size = load
    numbers.flat[at] = np.nan_to_num(numbers.flat[at]) + change * (size if size > 1e-12 else 1)
    found = failures(result.assign({name: result[name].copy(data=numbers)})).split("\n")
    assert name in BY_CHECKSUM or any("checksum" not in line for line in found), (name, at)


def test_the_cases_have_every_variable():
    assert {name for case in CASES for name in plan(case).data_vars} >= set(RESULTS)


@pytest.mark.parametrize("name", RESULTS)
def test_changing_one_number_or_dropping_it_fails(name):
    result, rng = holding(name), np.random.default_rng(0)
    for change in (np.nan,) if name == "audit_residual" else (0.01, -0.01, np.nan):
        assert_caught(result, name, rng.choice(np.flatnonzero(result[name].notnull())), change)
    expected = "node balance" if name == "node_custom_mw" else f"lacks {name}"
    assert expected in failures(result.drop_vars(name))


@pytest.mark.parametrize("residual", [-1e-3, 1e-3])
def test_the_stored_residuals_must_be_those_of_a_passed_audit(residual):
    result = plan("hooked")
    assert "audit_residual" in failures(
        result.assign(audit_residual=result.audit_residual + residual)
    )


def assert_all_caught(result):
    rng = np.random.default_rng(1)
    for name in sorted(set(result.data_vars) & set(RESULTS) - {"audit_residual"}):
        is_empty = result[name].isnull()
        for cells in (np.flatnonzero(~is_empty), np.flatnonzero(is_empty)):
            if len(cells):
                assert_caught(result, name, rng.choice(cells), rng.choice([-0.01, 0.01]))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_each_variable_is_checked_in_each_case_also_where_it_is_empty(case):
    assert_all_caught(plan(case))
