from itertools import accumulate, groupby, pairwise

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from cageside_models.runs import equal_runs, true_runs


def grouped(values):
    return list(pairwise([0, *accumulate(len(list(run)) for _, run in groupby(values))]))


@given(st.lists(st.integers(0, 2)))
@example([])
def test_runs_are_those_of_groupby(values):
    assert equal_runs(np.array(values, np.int8)) == grouped(values)
    flags = [value > 0 for value in values]
    wanted = [list(run) for run in grouped(flags) if flags[run[0]]]
    assert true_runs(np.array(flags, bool)).tolist() == wanted
