"""What it takes to open the pickles of earlier releases: the paths and classes that they name."""

import functools
import importlib
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from ._base.results import WithLogPvalue, public
from ._tables.genotypes import Calls, Genotypes


@public
@dataclass(frozen=True, repr=False)
class SpikedMeanTestResult(WithLogPvalue):
    """A stored result of Aoshima and Yata's (2018) test of two means, which releases to 0.5 had."""

    statistic: float
    pvalue: float
    n_spikes: tuple[int, int]
    n_samples: tuple[int, int]
    n_features: int
    log_pvalue: float = math.nan
    method: str = "permutation"
    least_pvalue: float = 0.0


class _StoredTable:
    """The data inside a stored `CovarianceSquare`. It unpacks as a container and its axis."""

    def __iter__(self) -> Iterator[Any]:
        state = vars(self)
        return iter(state["_read"]() if "_read" in state else (state["array"], 0))


def _in_rows(data: Any) -> tuple[Any, int]:
    return data, 0


def _in_columns(data: Any) -> tuple[Any, int]:
    return data, 1


def _frame(frame: Any, transposed: bool, *_: object) -> tuple[Any, int]:
    return frame, int(transposed)


# None stands for the public class of that name.
_OLD_PATHS: dict[str, dict[str, object]] = {
    "_correlation": {"CorrelationTestResult": None},
    "_designs": {"Decision": None, "PowerDesign": None, "RegionDesign": None},
    "_eigenvalue_test": {"EigenvalueTestResult": None},
    "_gram": {"Gram": None},
    "_mean_test": {"MeanTestResult": None},
    "_operator": {"CovarianceSquare": None},
    "_pca": {"PCAResult": None},
    "_region": {"MeanRegion": None},
    "_root_ratio": {"LargestRootRatio": None},
    "_screen": {"CorrelationScreenResult": None},
    "_warnings": {"RowOrderWarning": None, "ShapeWarning": None},
    "_input.convert": {"_read_pandas": _frame, "_read_polars": _frame, "_read_rows": _in_columns},
    "_input.distributed": {"DaskTable": _StoredTable},
    "_input.genotypes": {"Calls": Calls, "Genotypes": Genotypes},
    "_input.table": {
        "ArrayTable": _StoredTable,
        "SparseTable": _StoredTable,
        "Table": _StoredTable,
        "read_columns": _in_rows,
    },
}


def _look_up(path: str, name: str) -> object:
    if name not in _OLD_PATHS[path]:
        raise AttributeError(f"module 'ecdm.{path}' has no attribute {name!r}")
    return _OLD_PATHS[path][name] or getattr(importlib.import_module("ecdm"), name)


def register_old_paths() -> None:
    """Make the old paths importable. Names resolve on first use, so nothing is loaded for them."""
    for path in _OLD_PATHS:
        module = sys.modules.setdefault(f"ecdm.{path}", ModuleType(f"ecdm.{path}"))
        vars(module)["__getattr__"] = functools.partial(_look_up, path)
