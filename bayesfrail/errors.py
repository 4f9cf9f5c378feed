"""The errors and warnings of bayesfrail. Every message names a cause and a remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class BayesfrailError(Exception):
    """Base of every error that the user can mend; the command prints it without a traceback."""


class DataError(BayesfrailError, ValueError):
    """Deaths, exposures or another input table cannot be used as given."""


class ModelError(BayesfrailError, ValueError):
    """A model, a prior or a model file is not valid, or does not suit the data."""


class ArgumentError(BayesfrailError, ValueError):
    """An argument or a flag has a value that cannot be used."""


class LimitError(BayesfrailError, ValueError):
    """A request is beyond one of the limits in `bayesfrail.limits`."""


class FitError(BayesfrailError, RuntimeError):
    """No estimate could be found."""


class StorageError(BayesfrailError, OSError):
    """A result cannot be written, or a saved one cannot be opened."""


class BayesfrailWarning(UserWarning):
    """Base of every warning of bayesfrail."""


class DataWarning(BayesfrailWarning):
    """The data has gaps, or was interpreted in a way that the user should check."""


class ConvergenceWarning(BayesfrailWarning):
    """The sampler or optimiser did not converge: the numbers should not be trusted."""


class BoundaryWarning(BayesfrailWarning):
    """An estimate or a posterior sits on the edge of its parameter's range."""


class ShockWarning(BayesfrailWarning):
    """The last fitted year looks like a passing shock, which the forecast would carry on."""


class PriorWarning(BayesfrailWarning):
    """The model states a prior that the chosen method of fitting does not use."""


class ForecastWarning(BayesfrailWarning):
    """A forecast, or a quantity made from it, rests on something that the user should check."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of the `known` words, and lists them all."""
    options = list(known)
    nearest = get_close_matches(str(word).lower(), options, n=1, cutoff=0.5)
    hint = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{hint}Choose from: {', '.join(options)}."


def require_choice(
    what: str, value: object, known: Iterable[str], error: type[BayesfrailError] = ArgumentError
) -> None:
    """Raise `error` unless `value` is one of the `known` words for the setting `what`."""
    options = list(known)
    if not isinstance(value, str) or value not in options:
        raise error(f"Unknown {what} {value!r}. {suggest(str(value), options)}")
