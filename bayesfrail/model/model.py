"""The Model: an immutable choice of components, free of data."""

import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY
from pathlib import Path
from typing import Any, Literal, Self

import tomli_w

from bayesfrail import limits
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import LimitError, ModelError, require_choice
from bayesfrail.files import PathLike, atomic_path
from bayesfrail.model.baselines.base import Baseline
from bayesfrail.model.baselines.logistic import Logistic
from bayesfrail.model.component import Component, added, from_table, require_type
from bayesfrail.model.count_families import Binomial, Counts, Poisson
from bayesfrail.model.forecast_skill import ForecastSkill
from bayesfrail.model.frailty import Frailty
from bayesfrail.model.misfit.settings import Misfit
from bayesfrail.model.printed_formula import formula_and_priors
from bayesfrail.model.reference.reference import Reference
from bayesfrail.model.reference.settings import Spread
from bayesfrail.model.selection import SELECTIONS
from bayesfrail.model.shocks import Shocks

JUMP_OFFS = ("model", "fitted", "observed", "smoothed")
CLOSURES = ("paper", "converging")


class Model(Component, abstract=True):
    """A mortality model: rate = mean frailty × baseline + background.

    Attributes:
        baseline: The death rate of a person with frailty one.
        frailty: The frailty law, or None.
        selection: Whether survivors are followed along their "cohort" or within each "period".
        background: A law, or several, for deaths that frailty does not affect; or None.
        counts: The distribution of deaths about their expected number.
        likelihood: "pseudo" takes selection from the observed rates, as the paper does; "exact"
            takes it from the baseline's own rates.
        misfit: A process that carries what the baseline misses into the forecast, or None.
            A `Spread` measures it from the `reference` instead, and takes over the forecast.
        reference: The pool into whose trend a `Spread` fades, or None for the population alone.
        shocks: How years such as a pandemic's are kept out of the trend, or None.
        jump_off: Where forecasts start. "fitted", "observed" and "smoothed" continue from those
            rates in the last year that is not a shock. "model" adjusts nothing: it is the paper's
            formula, or with a misfit process the same as "smoothed".
        closure: How life tables go on above the last fitted age. "paper" is a logistic curve
            through the 21 oldest rates. "converging" suits today's mortality, and is uncertain.
        name: A short name for results.
        description: One line on what the model is for.
    """

    baseline: Baseline
    frailty: Frailty | None = None
    selection: Literal["cohort", "period"] = "cohort"
    _: KW_ONLY
    background: Baseline | tuple[Baseline, ...] | None = None
    counts: Counts = Poisson()
    likelihood: Literal["pseudo", "exact"] = "pseudo"
    misfit: Misfit | None = None
    reference: Reference | None = None
    shocks: Shocks | None = None
    jump_off: str = "model"
    closure: str = added("paper")
    name: str = ""
    description: str = ""

    def check(self) -> None:
        """Require each part to be of its kind."""
        _require_part("baseline", self.baseline, Baseline, "LeeCarter", "lee-carter")
        _require_part("counts", self.counts, Counts, "Poisson", "poisson")
        if self.frailty is not None:
            _require_part("frailty", self.frailty, Frailty, "Gamma", "gamma")
        for law in self.backgrounds:
            _require_part("background", law, Baseline, "Constant", "constant")
        if self.misfit is not None:
            _require_part("misfit", self.misfit, Misfit, "Misfit", "misfit")
        if self.reference is not None:
            _require_part("reference", self.reference, Reference, "Reference", "reference")
        if self.shocks is not None:
            _require_part("shocks", self.shocks, Shocks, "Shocks", "shocks")
        if isinstance(self.counts, Binomial) and isinstance(self.baseline, Logistic):
            raise ModelError(
                "Binomial deaths bring their own logit link, and a Logistic baseline would apply "
                "it twice. Use the Gompertz baseline, whose line is then logit q."
            )
        require_choice("selection", self.selection, SELECTIONS, ModelError)
        require_choice("likelihood", self.likelihood, ("pseudo", "exact"), ModelError)
        require_choice("jump_off", self.jump_off, JUMP_OFFS, ModelError)
        require_choice("closure", self.closure, CLOSURES, ModelError)
        require_type("name", self.name, str, "text")
        require_type("description", self.description, str, "text")

    @property
    def backgrounds(self) -> tuple[Baseline, ...]:
        """The background laws, of which there may be none."""
        if isinstance(self.background, tuple):
            return self.background
        return () if self.background is None else (self.background,)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with these settings changed, its name marked so unless one is given."""
        changed = super().replace(**changes)
        if changed == self or "name" in changes or not self.name:
            return changed
        name = self.name.removesuffix(" (modified)") + " (modified)"
        return changed.replace(name=name, description=changes.get("description", ""))

    @property
    def skill(self) -> ForecastSkill | None:
        """How the frailty variance is weighed, if that is by forecast skill."""
        variance = getattr(self.frailty, "variance", None)
        return variance if isinstance(variance, ForecastSkill) else None

    @property
    def spread(self) -> Spread | None:
        """The misfit process, if it is a `Spread` and so forecasts by a long-term rate."""
        return self.misfit if isinstance(self.misfit, Spread) else None

    @property
    def usual_ages(self) -> tuple[int, int]:
        """The ages fitted by default: the baseline's, and on to 100 with a `Spread`."""
        first, last = self.baseline.usual_ages
        return first, max(last, 100) if self.spread else last

    def with_frailty_variance(self, variance: float) -> Self:
        """Return a copy whose frailty variance is fixed at this value."""
        if self.frailty is None:
            raise ModelError("This model has no frailty. Give it some with frailty=Gamma(...).")
        return self.replace(frailty=self.frailty.replace(variance=variance))

    def with_shock_years(self, years: Iterable[int]) -> Self:
        """Return a copy that also leaves these years out of the trend."""
        return self.replace(shocks=(self.shocks or Shocks(detect=False)).with_years(years))

    def with_year_weights(self, weights: Mapping[Any, Any]) -> Self:
        """Return a copy that also weighs these years: `{2020: 0, 2022: 0.25}`. See `Shocks`."""
        return self.replace(shocks=(self.shocks or Shocks(detect=False)).with_weights(weights))

    def describe(self) -> dict[str, str]:
        """Return the parts in use, each as one line of text."""
        parts = {"baseline": repr(self.baseline), "frailty": "none"}
        if self.frailty is not None:
            parts |= {"frailty": repr(self.frailty), "selection": self.selection}
            parts["likelihood"] = self.likelihood
        for name in ("background", "counts", "misfit", "reference", "shocks"):
            if getattr(self, name) is not None:
                parts[name] = repr(getattr(self, name))
        return parts | {"jump_off": self.jump_off, "closure": self.closure}

    def to_pymc(
        self,
        data: MortalityData,
        *,
        history: MortalityData | None = None,
        offset: Callable[[], Any] | None = None,
    ) -> Any:
        """Return the `pymc.Model` of these data, for PyMC's own functions or to extend.

        `offset` adds a term to the log death rates, such as a covariate's effect. It is called
        inside the model, so it can declare variables, and its result must broadcast to
        ([population,] year, age). `bf.from_pymc` turns draws from the model into a fit.

        A variance weighed by forecast skill is not a random variable of that model. It is the data
        variable "frailty_variance", set to the centre of its prior. Misfit has no part in it.
        """
        from bayesfrail.fitting.pymc.graph import to_pymc

        return to_pymc(self, data, history, offset)

    def to_toml(self) -> str:
        """Return the model as the text of a model file."""
        table = self.to_table()
        return tomli_w.dumps({k: v for k, v in table.items() if k != "kind" and v != ""})

    @classmethod
    def from_toml(cls, text: str) -> "Model":
        """Return the model that this text of a model file describes. No code is run."""
        try:
            return from_table(cls, tomllib.loads(text), "")
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise ModelError(f"This is not valid TOML: {error}. Correct that line.") from None

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a model file."""
        with atomic_path(path, overwrite=overwrite) as scratch:
            scratch.write_text(self.to_toml(), encoding="utf-8")

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        """Read a model file. A model with no name takes the file's."""
        file = Path(path).expanduser()
        try:
            if file.stat().st_size > limits.MAX_MODEL_FILE_BYTES:
                raise LimitError(
                    f"{file} is over 1 MB, too large for a model file. Check the path."
                )
            raw = file.read_bytes()
            wide = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
            model = cls.from_toml(raw.decode("utf-16" if wide else "utf-8-sig"))
        except OSError as error:
            raise ModelError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
        except UnicodeDecodeError:
            raise ModelError(f"{file} is not UTF-8 text. Save it as UTF-8.") from None
        except ModelError as error:
            raise ModelError(f"{file}: {error}") from None
        return model if model.name else model.replace(name=file.stem)

    def __str__(self) -> str:
        return "\n".join(text_table(*table) for table in self._tables().items())

    def _repr_html_(self) -> str:
        return "".join(html_table(*table) for table in self._tables().items())

    def _tables(self) -> dict[str, dict[str, str]]:
        parts = (self.baseline, self.backgrounds, self.frailty, self.counts)
        written = formula_and_priors(*parts, self.selection, self.likelihood)
        if self.spread is not None:
            written["Forecast, h years after the last fitted year T"] = self.spread.formula()
        return {f"Model {self.name}".rstrip(): self.describe(), **written}


def _require_part(name: str, value: object, base: type, example: str, kind: str) -> None:
    wanted = f'a component such as {example}() (in a file, a table with kind = "{kind}")'
    require_type(name, value, base, wanted)
