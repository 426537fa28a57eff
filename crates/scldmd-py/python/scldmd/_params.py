"""The estimator's parameters, and scikit-learn's protocol for them."""

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, TypeAlias, TypeVar

States: TypeAlias = str | int | Sequence[str | int] | None
_Self = TypeVar("_Self", bound="Parameters")


@dataclass(eq=False, repr=False)
class Parameters:
    """Parameters are stored as given and checked by `fit`, which is what `sklearn.clone` requires."""

    method: str = "auto"
    _: KW_ONLY
    equations: str | os.PathLike[str] | None = None
    term: str | Sequence[str] | None = None
    measured: bool = False
    dimension: int | None = None
    delay: str | float | Sequence[float] | None = None
    shape: States = None
    kernel: str | None = None
    mu: float | Sequence[float] | None = None
    order: int = 1
    angle: States = None
    drift_depends_on: States = None
    gain_depends_on: States = None
    constant_gain: bool = False
    hold: str | None = None
    window: int | None = None
    ridge: float | None = None
    quadrature_order: int | None = None
    refine: bool = True
    rank: int | None = None
    length_scale: float | Sequence[float] | None = None
    degree: int | None = None
    period: float | None = None

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self: _Self, **params: Any) -> _Self:
        """Changes parameters for the next fit."""
        known = self.get_params()
        if unknown := params.keys() - known.keys():
            raise ValueError(f"there is no parameter {min(unknown)!r}; choose from {list(known)}")
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        shown = ((field, repr(getattr(self, field.name))) for field in fields(self))
        changed = (f"{field.name}={value}" for field, value in shown if value != repr(field.default))
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        # Only scikit-learn calls this, so it is installed.
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=False))
