"""Release 1.1 pickled its counters as int64. The file has its `summaries()`."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest

from recsketch.paper import AMS, AMSOracle, CountSketch, RecursiveFk

PICKLE = gzip.decompress(Path(__file__).with_name("release-1.1.pickle.gz").read_bytes())
ANSWERS = [RecursiveFk.estimate, lambda sketch: sketch.count(7000), AMS.estimate, AMSOracle.cover]


def summaries():
    made = [
        RecursiveFk(3, 0.5, distinct=2000, seed=3),
        CountSketch(16, 3),
        AMS(0.9),
        AMSOracle(2, 64, 3),
    ]
    for summary in made:
        summary.update(np.arange(300))
        summary.update([7000, 9000], [1000, 300])
    return made


@pytest.mark.parametrize("which", range(len(ANSWERS)))
def test_an_old_pickle_loads_narrow_and_merges_both_ways(which):
    old, new, answer = pickle.loads(PICKLE)[which], summaries()[which], ANSWERS[which]
    assert repr(answer(old)) == repr(answer(new))
    assert old.nbytes < 1.2 * new.nbytes
    twice = summaries()[which]
    twice.merge(twice)
    old.merge(new)
    new.merge(pickle.loads(PICKLE)[which])
    assert repr(answer(old)) == repr(answer(new)) == repr(answer(twice))
