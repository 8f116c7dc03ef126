"""Changing any one variable of a result fails the audit."""

import numpy as np
import pytest

from iesx.results.schema import RESULTS
from tests.audit.plans import CASES, assert_all_caught, assert_caught, failures, plan


def holding(name):
    for case in CASES:
        if name in plan(case):
            return plan(case)
    pytest.fail(f"no case in CASES has {name}. Add one in tests/audit/plans.py.")


def test_the_cases_have_every_variable():
    missing = set(RESULTS) - {name for case in CASES for name in plan(case).data_vars}
    assert not missing, f"no case in CASES has {', '.join(sorted(missing))}"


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


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_each_variable_is_checked_in_each_case_also_where_it_is_empty(case):
    assert_all_caught(plan(case))
