import pytest

import iesx
from tests.support.helpers import INPUTS


@pytest.fixture(scope="session")
def study_file(tmp_path_factory):
    variants = {
        "no <b>storage": {"stores.*.max_capacity_mwh": 0},
        "no_supply": {"markets.*.buy_max_mw": 0},
    }
    path = tmp_path_factory.mktemp("study") / "study.nc"
    iesx.study(
        iesx.read_case(INPUTS / "town"), path, variants=variants, progress=False, workers=1
    ).close()
    return path
