"""Balakrishnan, Kamps and Kateri: the paper prints no numbers, so its theorems are judged."""

from collections.abc import Iterable

import pandas as pd

from stepstress.replication.sequential import theorems
from stepstress.replication.values import SEED
from stepstress.replication.verdicts import judge

MOST_REPLICATIONS = theorems.REPLICATIONS


def compare(
    seed: int = SEED, replications: int | None = None, baselines: Iterable[str] = theorems.BASELINES
) -> pd.DataFrame:
    """Judge each theorem and formula of the paper under three baselines, or those named."""
    count = theorems.REPLICATIONS if replications is None else replications
    record = judge("sequential", theorems.findings(seed, count, baselines))
    return record.sort_values(
        "item", key=lambda items: items.map(theorems.ITEMS.index), kind="stable", ignore_index=True
    )
