"""All that differs between ArviZ 0.23 (with PyMC 5) and ArviZ 1 (with PyMC 6)."""

import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any


def arviz() -> ModuleType:
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor on import.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    module: ModuleType = arviz
    return module


def from_datasets(groups: Mapping[str, Any]) -> Any:
    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(**groups)
    import xarray

    return xarray.DataTree.from_dict(groups)


def group_of(idata: Any, name: str) -> Mapping[str, Any]:
    """The arrays in one group of an `InferenceData` or a `DataTree`; none if it is absent."""
    return dict(getattr(getattr(idata, name, None), "data_vars", {}))


def pointwise_loo(log_likelihood: Any) -> tuple[Any, Any]:
    """PSIS-LOO of an array by chain, draw and row: each row's density, and its Pareto k."""
    import xarray

    terms = xarray.Dataset({"rows": (("chain", "draw", "row"), log_likelihood)})
    idata = from_datasets({"posterior": terms.isel(row=0), "log_likelihood": terms})
    found = arviz().loo(idata, pointwise=True, reff=1.0)
    densities = found.loo_i if arviz().__version__.startswith("0.") else found.elpd_i
    return densities.values, found.pareto_k.values
