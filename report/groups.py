"""What a run says of parameters that vary by group."""

from typing import Any

import pandas as pd

from ..calib import Run


def families_of(run: Run) -> dict[str, Any]:
    return run.record["described"].get("groups", {})


def is_random(run: Run) -> bool:
    return any(own["random"] for own in families_of(run).values())


def without_groups(run: Run, table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a table of parameters, less those of single random groups."""
    members = [name for own in families_of(run).values() if own["random"] for name in own["members"].values()]
    return table[~table["name"].isin(members)]


def estimates_in(run: Run) -> pd.DataFrame:
    """Of a fit or a posterior, by name: each value and the ends of its 95% interval."""
    table = run.tables[run.display.main_table].set_index("name").reindex(columns=list(run.display.interval))
    return table.set_axis(["value", "value_lower", "value_upper"], axis=1)
