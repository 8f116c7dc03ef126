"""Print the seconds of one solve of each case, in a process that has solved before."""

import os
import sys
import time
from statistics import median

sys.path.insert(0, os.curdir)  # the release that is to be measured
import iesx

for path in sys.argv[1:]:
    case, seconds = iesx.read_case(path), []
    for number in range(10):  # another case each time, as in a study
        changed = case.assign(load_demand_mw=case.load_demand_mw * (1 + 1e-6 * number))
        start = time.perf_counter()
        iesx.solve(changed)
        seconds.append(time.perf_counter() - start)
    print(median(seconds[1:]))
