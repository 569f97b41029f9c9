import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from commdet_spark.kernels.grouping import compact


@given(st.integers(0, 12), st.lists(st.integers(0, 20), max_size=40))
def test_labels_are_numbered_by_first_member_however_many_are_in_order(in_order, others):
    labels = [*(vertex // 2 for vertex in range(in_order)), *others]
    distinct = list(dict.fromkeys(labels))
    numbers, smallest = compact(np.array(labels, np.int32))
    assert numbers.tolist() == [distinct.index(label) for label in labels]
    assert smallest.tolist() == [labels.index(label) for label in distinct]
