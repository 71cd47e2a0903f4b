"""The sum over the rows of a matrix of ‖row‖₂^k, from entries that arrive in any order.

The matrix is tall and narrow, and comes as (row, column, value); values for one cell add up.
A row's term depends on that row's entries alone, so the vector of terms is separable, and
`RecursiveSum` needs only an oracle for the heavy rows and an exact base.
"""

import numpy as np
from numpy.typing import NDArray

from recsketch.paper import Cover, Keys, RecursiveSum, TooManyKeysError

Floats, Integers = NDArray[np.float64], NDArray[np.int64]

TABLES = 5
# A row is reported if its norm is this many times that of a typical bucket.
CLEARANCE = 2


class HeavyRows:
    """A Count-Sketch whose counters are whole rows, and the rows that it rates highest."""

    def __init__(self, k: float, columns: int, buckets: int, seed: int) -> None:
        self.k, self.keep = k, buckets // 8
        self.seeds = np.random.SeedSequence(seed).generate_state(TABLES, np.uint64)
        self.tables = np.zeros((TABLES, buckets, columns))
        self.rows = Keys()

    def update(self, rows: Keys, weights: Integers, *, column: Integers, value: Floats) -> None:
        for table, (bucket, sign) in zip(self.tables, self.places(rows), strict=True):
            np.add.at(table, (bucket, column), sign * weights * value)
        rows = Keys.concatenate([self.rows, rows.unique()]).unique()
        # A row is no larger than its buckets, give or take the noise: a cheap way to rank many.
        sizes = (self.tables**2).sum(axis=2)
        bounds = [size[bucket] for size, (bucket, _) in zip(sizes, self.places(rows), strict=True)]
        self.rows = rows[np.argsort(-np.min(bounds, axis=0))[: self.keep]]

    def cover(self) -> Cover:
        places = zip(self.tables, self.places(self.rows), strict=True)
        guesses = [table[bucket] * sign[:, np.newaxis] for table, (bucket, sign) in places]
        norms = np.linalg.norm(np.median(guesses, axis=0), axis=1)
        clear = norms > CLEARANCE * np.median(np.linalg.norm(self.tables, axis=2))
        return Cover(self.rows[clear], norms[clear] ** self.k)

    def places(self, rows: Keys) -> list[tuple[Integers, Integers]]:
        """The bucket and the sign of each row, in each table."""
        hashes = (rows.hashes(seed).astype(np.int64) for seed in self.seeds)
        return [(h // 2 % self.tables.shape[1], h % 2 * 2 - 1) for h in hashes]

    @property
    def nbytes(self) -> int:
        return self.tables.nbytes + self.rows.nbytes


class WholeRows:
    """The exact base: it keeps the few rows that get through every level."""

    def __init__(self, k: float, columns: int, capacity: int) -> None:
        self.k, self.capacity = k, capacity
        self.codes, self.matrix = np.empty(0, np.uint64), np.empty((0, columns))

    def update(self, rows: Keys, weights: Integers, *, column: Integers, value: Floats) -> None:
        codes = np.union1d(self.codes, rows.codes)
        if len(codes) > self.capacity:
            raise TooManyKeysError(f"more than {self.capacity} rows reached the base")
        matrix = np.zeros((len(codes), self.matrix.shape[1]))
        matrix[np.searchsorted(codes, self.codes)] = self.matrix
        np.add.at(matrix, (np.searchsorted(codes, rows.codes), column), weights * value)
        self.codes, self.matrix = codes, matrix

    def estimate(self) -> float:
        return float((np.linalg.norm(self.matrix, axis=1) ** self.k).sum())

    @property
    def nbytes(self) -> int:
        return self.codes.nbytes + self.matrix.nbytes


def row_norm_sum(k: float, rows: int, columns: int, buckets: int, seed: int = 0) -> RecursiveSum:
    """For a matrix of about this shape. Some 500 rows at most are expected in the base."""
    return RecursiveSum(
        oracle=lambda level, seed: HeavyRows(k, columns, buckets, seed),
        base=lambda seed: WholeRows(k, columns, capacity=1000),
        levels=(rows // 500).bit_length(),
        seed=seed,
    )


def main() -> None:
    k, random = 3, np.random.default_rng(0)
    matrix = random.normal(size=(400_000, 4))
    matrix[random.choice(len(matrix), 3, replace=False)] *= 70

    total = row_norm_sum(k, *matrix.shape, buckets=1024)
    for cells in np.array_split(random.permutation(matrix.size), 10):
        row, column = np.divmod(cells, matrix.shape[1])
        total.update(row, column=column, value=matrix[row, column])

    exact = (np.linalg.norm(matrix, axis=1) ** k).sum()
    print(f"estimate  {total.estimate():.4g} from {total.nbytes / 2**20:.1f} MiB")
    print(f"exact     {exact:.4g} from {matrix.nbytes / 2**20:.1f} MiB")
    print(f"heavy     {total.oracles[0].cover()}")


if __name__ == "__main__":
    main()
