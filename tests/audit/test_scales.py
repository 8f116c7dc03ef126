"""A fault of 1% shows in a house and in a country, in any currency."""

from functools import cache

import pytest

from tests.audit.plans import CASES, assert_all_caught
from tests.audit.test_limits import LIMITS, cases_around, faults
from tests.support.helpers import solved
from tests.support.units import in_other_units

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::iesx.IesxWarning")]

# The largest load is 5 MW: a house of 5 kW in millions of euros, and a country of 100 GW in yen.
SCALES = {"house": (1e-3, 1e-6), "country": (2e4, 150)}


@cache
def scaled(case, scale):
    return solved(in_other_units(CASES[case](), *SCALES[scale]))


@pytest.mark.parametrize(
    ("case", "scale"), [("forced", "house"), ("forced", "country"), ("rich", "house")]
)
def test_each_variable_is_checked(case, scale):
    assert_all_caught(scaled(case, scale))


@pytest.mark.parametrize("scale", SCALES)
def test_limits_are_held(scale):
    result, plain = scaled("forced", scale), CASES["forced"]()
    for _, check, *limit in [limit for limit in LIMITS if limit[0] == "forced"][::4]:
        broken = in_other_units(cases_around(plain, *limit)[1], *SCALES[scale])
        assert check in faults(result, broken), limit
