"""Values that pandas has labelled, which are matched to variables by name."""

import sys
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ._errors import warn

# A table with these columns is one of our results, so its other columns need no warning.
_RESULT_COLUMNS = {"objective", "kkt_residual"}


def is_pandas(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def labels(value: Any) -> list[str] | None:
    """The index of a Series or the columns of a DataFrame, if they are all strings."""
    if not is_pandas(value):
        return None
    found = list(value.axes[-1])
    return found if found and all(isinstance(label, str) for label in found) else None


def in_order(value: Any, names: Sequence[str], what: str) -> Any:
    """A Series or a DataFrame as an array in the order of `names`. Other values are unchanged."""
    found = labels(value)
    if found is None or not names:
        return value.to_numpy() if is_pandas(value) else value
    counts = Counter(found)
    exact = {label: k for k, label in enumerate(found)}
    folded = Counter(label.lower() for label in found)
    # Letter case counts only where it tells two labels, or two names, apart.
    taken = Counter(name.lower() for name in names)
    loose = {
        key: k for k, label in enumerate(found) if folded[key := label.lower()] == taken[key] == 1
    }
    places = [
        exact.get(f"{name} (variable)", exact.get(name, loose.get(name.lower()))) for name in names
    ]
    known = [place for place in places if place is not None]
    if not known:
        warn([f"no label of {what} is a name such as `{names[0]}`, so its order is used"])
        return value.to_numpy()
    if len(known) < len(names):
        raise ValueError(f"{what} has labels, but none for `{names[places.index(None)]}`")
    if twice := [found[place] for place in known if counts[found[place]] > 1]:
        raise ValueError(f"{what} has the label `{twice[0]}` twice")
    used = set(known)
    others = [f"`{label}`" for k, label in enumerate(found) if k not in used]
    if others and not _RESULT_COLUMNS <= set(found):
        warn([f"{what} has labels that name nothing, and they are ignored: {', '.join(others)}"])
    return (
        (value.iloc[known] if value.ndim == 1 else value.iloc[:, known]).infer_objects().to_numpy()
    )
