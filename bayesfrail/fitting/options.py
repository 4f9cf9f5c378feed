"""The options of a fit: the one list behind `bf.fit`, the commands' flags and a batch plan."""

from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from bayesfrail import limits
from bayesfrail.errors import ArgumentError, require_choice

DEFAULT_SEED = 1
"""The seed of a command or a plan that names none."""


def _flag(default: Any, metavar: str, text: str, *, sampler: bool = False) -> Any:
    """Declare an option that is also a flag and a key of a plan. Only NUTS uses a `sampler` one."""
    return field(default=default, metadata={"metavar": metavar, "help": text, "sampler": sampler})


@dataclass(frozen=True)
class Options:
    """The arguments of `bf.fit`, checked; and the attempt with which the sampler begins."""

    method: str = _flag(
        "nuts", "METHOD", "nuts (full posterior), map (its mode) or mle (maximum likelihood)."
    )
    priors: str = _flag("default", "KIND", "default, or flat with --method map.")
    estimator: str | None = None
    algorithm: str = "profile"
    seed: int = _flag(0, "N", "The same seed gives the same result.")
    draws: int = _flag(1000, "N", "Draws per chain. Default: 1000.", sampler=True)
    tune: int | None = _flag(None, "N", "Tuning steps per chain.", sampler=True)
    chains: int = _flag(4, "N", "Number of chains. Default: 4.", sampler=True)
    cores: int | None = _flag(None, "N", "Chains at a time. Default: all cores.")
    target_accept: float | None = _flag(
        None, "P", "Acceptance rate; raise it on divergences.", sampler=True
    )
    progress: bool = False
    first_attempt: int = 1

    def __post_init__(self) -> None:
        require_choice("method", self.method, ("nuts", "map", "mle"))
        require_choice("priors", self.priors, ("default", "flat"))
        require_choice("algorithm", self.algorithm, ("profile", "switching"))
        if self.priors == "flat" and self.method == "nuts":
            raise ArgumentError('Flat priors give no proper posterior. Use them with method "map".')
        if self.algorithm != "profile" and self.method != "mle":
            raise ArgumentError('algorithm applies to method "mle" only. Leave it out.')
        if self.estimator is not None:
            require_choice("estimator", self.estimator, ("plug-in", "joint"))
            if self.estimator != ("plug-in" if self.method == "mle" else "joint") and not (
                self.method == "map" and self.priors == "flat"
            ):
                raise ArgumentError(
                    f"The {self.estimator} estimator is not offered with this method. Use method "
                    '"map" with flat priors, which offers both.'
                )
        limits.whole_number("seed", self.seed, 0)
        limits.whole_number("chains", self.chains, 1, limits.MAX_CHAINS)
        limits.whole_number("draws", self.draws, 10, limits.MAX_DRAWS // self.chains)
        if self.tune is not None:
            limits.whole_number("tune", self.tune, 20, limits.MAX_DRAWS)
        if self.cores is not None:
            limits.whole_number("cores", self.cores, 1)
        accept = self.target_accept
        if accept is not None and not (isinstance(accept, Real) and 0 < float(accept) < 1):
            raise ArgumentError(f"target_accept must be between 0 and 1, not {accept!r}.")


FLAGS = {option.name: option for option in fields(Options) if option.metadata}
"""The options that are also flags and keys of a plan."""


def fit_keywords(**given: Any) -> dict[str, Any]:
    """Check options from flags or a plan before any work, and return those in use for `bf.fit`.

    None stands for an option that was left out. The method and the seed are always returned.
    """
    keywords = {"method": Options.method, "seed": DEFAULT_SEED}
    keywords |= {name: value for name, value in given.items() if value is not None}
    if keywords.get("priors") == Options.priors:
        del keywords["priors"]
    method = Options(**keywords).method  # type: ignore[arg-type]
    unused = sorted(name for name in keywords if FLAGS[name].metadata["sampler"])
    if unused and method != "nuts":
        raise ArgumentError(
            f"{unused[0]} is a setting of the sampler, which method {method!r} does not use. "
            "Leave it out, or use method 'nuts'."
        )
    return keywords
