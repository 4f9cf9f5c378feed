"""The arguments that the checks of one model on one data set have in common."""

from numbers import Real

from bayesfrail.data.display import window_span
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ArgumentError
from bayesfrail.model.model import Model
from bayesfrail.model.presets import preset


def model_for(caller: str, model: Model | str, data: MortalityData) -> Model:
    """Return the model or the named preset, having checked the types of both arguments."""
    model = preset(model) if isinstance(model, str) else model
    if not isinstance(model, Model) or not isinstance(data, MortalityData):
        raise ArgumentError(
            f"{caller} takes a Model (or a preset's name) and then MortalityData, not "
            f"{type(model).__name__} and {type(data).__name__}. See bf.preset and bf.read."
        )
    return model


def probability(name: str, value: float) -> float:
    """Return `value`, which must lie strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < value < 1:
        raise ArgumentError(f"{name} must be between 0 and 1, not {value!r}.")
    return float(value)


def window_of(data: MortalityData) -> str:
    """Return the population, years and ages in words."""
    return f"{data.label}, {window_span(data)}"
