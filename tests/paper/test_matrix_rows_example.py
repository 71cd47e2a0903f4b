import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "matrix_rows.py"))


@pytest.mark.parametrize("heavy_rows", [0, 3])
def test_sum_of_cubed_row_norms(heavy_rows):
    random = np.random.default_rng(1)
    matrix = random.normal(size=(8000, 3))
    matrix[:heavy_rows] *= 30
    row, column = np.divmod(random.permutation(matrix.size), 3)
    exact, hits = (np.linalg.norm(matrix, axis=1) ** 3).sum(), 0
    for seed in range(6):
        total = EXAMPLE["row_norm_sum"](3, *matrix.shape, buckets=512, seed=seed)
        total.update(row, column=column, value=matrix[row, column] + 1)
        total.update(row, column=column, value=np.full(len(row), -1.0))
        hits += total.estimate() == pytest.approx(exact, rel=0.2)
        # Noise may lift a light row into the cover, which costs a little variance and no bias.
        ranked = list(total.oracles[0].cover().keys)
        assert sorted(ranked[:heavy_rows]) == list(range(heavy_rows))
        assert len(ranked) <= heavy_rows + 2
    assert hits >= 4
