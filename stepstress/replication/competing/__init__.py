"""Han's thesis, chapters 4 and 5: the worked examples and the simulation tables."""

import pandas as pd

from stepstress.replication.competing import examples, simulation, tables
from stepstress.replication.values import SEED

__all__ = ["compare"]

MOST_REPLICATIONS = simulation.REPLICATIONS
# Each takes the arguments of `compare`, and they can run at the same time.
PARTS = [examples.compare, *(study.run_and_compare for study in tables.STUDIES)]


def compare(seed: int = SEED, replications: int | None = None) -> pd.DataFrame:
    """Judge every printed value. `replications` counts both samples and bootstrap draws."""
    return pd.concat([part(seed, replications) for part in PARTS], ignore_index=True)
