"""xarray's objects, without aligning labels that are plainly the same.

The arrays of one case share their labels, yet xarray aligns and copies them in every operation,
which would be most of a small solve. These subclasses go straight to NumPy where the labels match,
and leave every other case to xarray. They give the same values, dimensions, labels and names, but
keep no attributes. They stay inside iesx: users get plain objects.

Python turns `plain < aligned` into `aligned > plain`, so that comparison has the aligned side's
dimensions first. Transpose it before you take its `data`.
"""

from iesx.aligned.array import aligned_array, filled_like, if_else, labelled_array, looked_up
from iesx.aligned.dataset import (
    aligned_dataset,
    assigned,
    dataset_of,
    plain_dataset,
    renamed_part,
    selected_rows,
)
from iesx.aligned.variable import flattened, positions_of, variable_of

__all__ = [
    "aligned_array",
    "aligned_dataset",
    "assigned",
    "dataset_of",
    "filled_like",
    "flattened",
    "if_else",
    "labelled_array",
    "looked_up",
    "plain_dataset",
    "positions_of",
    "renamed_part",
    "selected_rows",
    "variable_of",
]
