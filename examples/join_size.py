"""Before a join: how many rows will it make, which keys make them, and how should they be salted?

    python examples/join_size.py

The tables are made up here. Files, data frames and Dask or Spark frames go in the same way.
"""

import numpy as np

import recsketch

CUSTOMERS = 500_000

random = np.random.default_rng(0)
orders = {"customer": random.zipf(1.1, 2_000_000) % CUSTOMERS}
returns = {"customer": random.integers(0, CUSTOMERS, 2_000_000)}
members = {"id": np.flatnonzero(random.random(CUSTOMERS) < 0.7)}

plan = recsketch.join((orders, "customer"), (returns, "customer"), (members, "id"), unique=[2])
print(plan, end="\n\n")

counts = [np.bincount(*side.values(), minlength=CUSTOMERS) for side in (orders, returns, members)]
print(f"estimated:       {plan.rows}")
print(f"counted exactly: {np.prod(counts, axis=0).sum():,}")
print(f"parts for 64 partitions: {plan.salting(64)}")
