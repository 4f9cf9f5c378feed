"""A model written out as equations and priors, as `print(model)` shows it.

A model holds no data, so what depends on the window is written with `n`, the number of ages. The
text is ASCII, which every console can print.
"""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bayesfrail.errors import ModelError
from bayesfrail.model import frailty as laws
from bayesfrail.model.baselines.age_period_cohort import AgePeriodCohort
from bayesfrail.model.baselines.background import AgePattern, Constant
from bayesfrail.model.baselines.base import Baseline
from bayesfrail.model.baselines.gompertz import Gompertz
from bayesfrail.model.baselines.lee_carter import LeeCarter
from bayesfrail.model.baselines.li_lee import LiLee
from bayesfrail.model.baselines.loadings import ESTIMATED, Loading
from bayesfrail.model.baselines.logistic import Logistic
from bayesfrail.model.component import is_number
from bayesfrail.model.count_families import Counts
from bayesfrail.model.dynamics.arima import ARIMA
from bayesfrail.model.dynamics.base import Dynamics
from bayesfrail.model.dynamics.changing_drift import ChangingDrift
from bayesfrail.model.dynamics.random_walk import RandomWalk
from bayesfrail.model.parameters import Constraint, Parameter
from bayesfrail.model.priors import Prior

_LOADINGS = {
    "level": "",
    "slope": "(x - mean x) ",
    "reverse-slope": "(mean x - x) ",
    "curvature": "((x - mean x)^2 - var x) ",
    "young": "max(mean x - x, 0) ",
}
# Mean frailty, from the observed cumulative hazard H and from the baseline's, I.
_MEAN_FRAILTY: dict[type, tuple[str, str]] = {
    laws.Gamma: ("exp(-v H[t,x])", "1 / (1 + v I[t,x])"),
    laws.InverseGaussian: ("1 / (1 + v H[t,x])", "(1 + 2 v I[t,x])^(-1/2)"),
    laws.Stable: ("(1 + i v H[t,x] / (1 - i))^(1 - 1/i)", "(1 + v I[t,x] / (1 - i))^(i - 1)"),
}
_SUMS_TO_ZERO = (Constraint(),)


class Law(NamedTuple):
    """A baseline or background in words.

    Attributes:
        equation: Its formula, with {} where the name of the rate goes.
        priors: The prior of each parameter that is not an index, and of the indices' means.
        indices: Each index, with the unit in which its default priors are stated.
    """

    equation: str
    priors: dict[str, str]
    indices: Sequence[tuple[Parameter, str]] = ()


def formula_and_priors(
    baseline: Baseline,
    backgrounds: Sequence[Baseline],
    frailty: laws.Frailty | None,
    counts: Counts,
    selection: str,
    likelihood: str,
) -> dict[str, dict[str, str]]:
    """Return the tables "Formula" and "Priors" of a model with these parts."""
    others = [f"G{place + 1}" for place in range(len(backgrounds))]
    others = ["G"] if len(others) == 1 else others
    rate = " + ".join(["Z[t,x] F[t,x]" if frailty else "F[t,x]", *(f"{g}[t,x]" for g in others)])
    lines = {"deaths": _deaths(counts), "rate": f"m[t,x] = {rate}"}
    scalars = counts.scalars()
    if frailty is not None:
        lines |= _mean_frailty(frailty, selection, likelihood == "exact", bool(backgrounds))
        scalars = (*frailty.scalars(), *scalars)
    priors = {scalar.name: _setting(scalar.setting) for scalar in scalars}
    for symbol, law in zip(["F", *others], [baseline, *backgrounds], strict=True):
        words = _law(law)
        label = "baseline" if symbol == "F" else f"background {symbol[1:]}".rstrip()
        lines[label] = words.equation.replace("{}", f"{symbol}[t,x]", 1)
        if symbol == "F" and counts.kind == "binomial":
            lines[label] = lines[label].replace("log F[t,x]", "logit(1 - exp(-F[t,x]))", 1)
        priors |= words.priors
        for dynamics, group in _processes(law, words.indices).items():
            lines |= {index.name: _series(dynamics[0], index, len(group)) for index, _ in group}
            priors |= _priors_of_dynamics(dynamics[0], group)
    return {"Formula, for year t and each of n ages x": lines, "Priors": priors}


def _deaths(counts: Counts) -> str:
    if counts.kind == "binomial":
        return "D[t,x] ~ Binomial(initial exposure, 1 - exp(-m[t,x]))"
    arguments = ["exposure[t,x] m[t,x]", *(scalar.name for scalar in counts.scalars())]
    return f"D[t,x] ~ {type(counts).__name__}({', '.join(arguments)})"


def _mean_frailty(
    frailty: laws.Frailty, selection: str, exact: bool, has_background: bool
) -> dict[str, str]:
    hazard = "I" if exact else "H"
    mean = f"the mean of {type(frailty).__name__} among those who survive {hazard}[t,x]"
    if type(frailty) in _MEAN_FRAILTY:
        mean = f"{_MEAN_FRAILTY[type(frailty)][exact]}, v = frailty_variance"
        if getattr(frailty, "cohort_trend", None) is not None:
            mean += " exp(frailty_cohort_trend * decades from the middle cohort)"
        if getattr(frailty, "cohort_factors", None) is not None:
            mean += " * the cohort's factor"
        if isinstance(frailty, laws.Stable):
            mean += ", i = frailty_index"
    rates = "F" if exact else "observed rates" + " less background" * has_background
    where = "in year t" if selection == "period" else "of the cohort born in t - x"
    return {
        "mean frailty": f"Z[t,x] = {mean}",
        "selection": f"{hazard}[t,x] = sum of {rates} over the ages below x {where}",
    }


def _law(law: Baseline) -> Law:
    """Describe a built-in law. Any other is known by its docstring and its priors."""
    author = next(kind for kind in type(law).__mro__ if "log_rate" in vars(kind))
    if author in _LAWS:
        return _LAWS[author](law)
    summary = (inspect.getdoc(author) or "").partition("\n")[0]
    own = summary if vars(author).get("__doc__") and not summary.startswith(author.__name__) else ""
    settings = {f.name: getattr(law, f.name) for f in dataclasses.fields(law)}  # type: ignore[arg-type]
    priors = {name: _setting(s) for name, s in settings.items() if isinstance(s, Prior)}
    return Law(f"log {{}} = {author.__name__}.log_rate. {own}".rstrip(". "), priors)


def _lee_carter(law: LeeCarter) -> Law:
    if law.factors > 1:
        return _age_period_cohort(AgePeriodCohort((ESTIMATED,) * law.factors, a=law.a, b=law.b))
    priors = {"a[x]": _setting(law.a), "b[x]": _setting(law.b) if law.b else "~ Normal(1/n, 1/n)"}
    index = Parameter("k", "year", constraints=_SUMS_TO_ZERO)
    return Law("log {} = a[x] + b[x] k[t], sum b = 1, sum k = 0", priors, [(index, "n")])


def _li_lee(law: LiLee) -> Law:
    common = _lee_carter(LeeCarter(a=law.a, b=law.b))
    equation = (
        "log {} = a[x] + b[x] k[t] + gap[p,t,x] - mean gap, where population p's gap to the "
        "largest is gap_a[p,x] + gap_b[p,x] gap_k[p,t]"
    )
    estimated = law.gap_loading in ("auto", ESTIMATED)
    loading = _setting(law.gap_b) if estimated else f"= {_loading(law.gap_loading).strip() or 1}"
    if law.gap_loading == "auto":
        loading += ", or 1 where the gap's changes are lost in noise"
    priors = common.priors | {"gap_a[p,x]": _setting(law.gap_a), "gap_b[p,x]": loading}
    gap = Parameter("gap_k", "year", constraints=_SUMS_TO_ZERO)
    return Law(
        equation, priors, [*common.indices, (gap, "" if estimated else _unit(law.gap_loading))]
    )


def _age_period_cohort(law: AgePeriodCohort) -> Law:
    terms, priors = (["a[x]"], {"a[x]": _setting(law.a)}) if law.static else ([], {})
    indices, constraints = [], _SUMS_TO_ZERO * law.static
    for place, loading in enumerate(law.periods):
        end, unit = str(place + 1) * (len(law.periods) > 1), _unit(loading)
        terms.append(f"{_loading(loading, f'b{end}')}k{end}[t]")
        indices.append((Parameter(f"k{end}", "year", constraints=constraints), unit))
        if loading == ESTIMATED:
            centre = "1/n" if place == 0 and set(map(str, law.periods)) == {ESTIMATED} else "0"
            priors[f"b{end}[x]"] = _setting(law.b) if law.b else f"~ Normal({centre}, 1/n)"
        if not law.static:
            given = law.k.get(f"k{end}") if isinstance(law.k, Mapping) else law.k
            centre = "-4" if place == 0 and loading in ("level", ESTIMATED) else "0"
            default = f"~ Normal({centre}, 3){f' * {unit}' * bool(unit)}"
            priors[f"mean of k{end}"] = _setting(given) if given else default
    if law.cohort is not None:
        terms.append(f"{_loading(law.cohort, 'cohort_loading')}cohort_effect[t-x]")
        effect = Parameter("cohort_effect", "cohort", constraints=_SUMS_TO_ZERO)
        indices.append((effect, _unit(law.cohort)))
        if law.cohort == ESTIMATED:
            priors["cohort_loading[x]"] = "~ Normal(1/n, 1/n)"
        if ESTIMATED in law.periods and isinstance(law.cohort_trend, Prior):
            terms.append("cohort_trend (t - x - middle cohort)")
            priors["cohort_trend"] = _setting(law.cohort_trend)
    return Law("log {} = " + " + ".join(terms), priors, indices)


def _gompertz(law: Gompertz, link: str = "log") -> Law:
    priors = {"mean of mid_level": _setting(law.mid_level), "mean of slope": _setting(law.slope)}
    indices = [(Parameter("mid_level", "year"), ""), (Parameter("slope", "year"), "1/40")]
    return Law(f"{link} {{}} = mid_level[t] + slope[t] (x - mean x)", priors, indices)


def _constant(law: Constant) -> Law:
    name = f"log_{law.name}"
    priors = {f"mean of {name}": _setting(law.level)}
    return Law(f"log {{}} = {name}[t]", priors, [(Parameter(name, "year"), "")])


def _age_pattern(law: AgePattern) -> Law:
    level, name = _constant(law), f"{law.name}_pattern[x]"
    pattern = f"{_setting(law.pattern)}, flat from age {law.flat_from}"
    if law.factors is not None:
        pattern = f"= log of {law.factors!r}"
    return Law(f"{level.equation} + {name}", level.priors | {name: pattern}, level.indices)


_LAWS: dict[type, Any] = {
    LeeCarter: _lee_carter,
    LiLee: _li_lee,
    AgePeriodCohort: _age_period_cohort,
    Gompertz: _gompertz,
    Logistic: lambda law: _gompertz(law, "logit"),
    Constant: _constant,
    AgePattern: _age_pattern,
}


def _loading(loading: Loading, name: str = "") -> str:
    if loading == ESTIMATED:
        return f"{name}[x] "
    return _LOADINGS[loading] if isinstance(loading, str) else f"{loading!r}[x] "


def _unit(loading: Loading) -> str:
    """Return the change in an index with this loading that moves a typical log rate by one."""
    if loading in (ESTIMATED, "level"):
        return "n" * (loading == ESTIMATED)
    return "1/(root mean square of its loading)"


def _processes(
    law: Baseline, indices: Sequence[tuple[Parameter, str]]
) -> dict[tuple[Dynamics, Any], list[tuple[Parameter, str]]]:
    """Group the indices that move together, as `Baseline.processes` does."""
    groups: dict[tuple[Dynamics, Any], list[tuple[Parameter, str]]] = {}
    for index, unit in indices:
        own = (law.index_dynamics or {}).get(index.name)
        key = (own, index.name) if own else (law.dynamics_of(index), index.along)
        groups.setdefault(key, []).append((index, unit))
    return groups


def _series(dynamics: Dynamics, index: Parameter, together: int) -> str:
    name, time = index.name, "t" if index.along == "year" else "c"
    walk = f"{name}[{time}] - {name}[{time}-1] ~ Normal({name}_drift, {name}_volatility)"
    if type(dynamics) in (RandomWalk, ChangingDrift):
        changing = ", with a drift that is itself a random walk" * (type(dynamics) is ChangingDrift)
        return walk + changing + ", correlated" * (together > 1)
    if type(dynamics) is ARIMA:
        orders = (dynamics.autoregressive, dynamics.differences, dynamics.moving_average)
        return f"{name}[{time}] ~ ARIMA{orders}"
    return f"{name}[{time}] ~ {dynamics!r}"


def _priors_of_dynamics(
    dynamics: Dynamics, group: Sequence[tuple[Parameter, str]]
) -> dict[str, str]:
    """Return each scalar's prior. A default, which grows with its index's unit, shows that unit."""

    def scalars(doubled: Parameter | None) -> Any:
        sized = [
            dataclasses.replace(index, length=100, unit=1 + (index is doubled))
            for index, _ in group
        ]
        return dynamics.scalars(sized)

    try:
        plain = scalars(None)
    except ModelError:  # Its settings name indices that only the data can name, such as gaps.
        return {f"dynamics of {group[0][0].name}": repr(dynamics)}
    found = {scalar.name: _setting(scalar.setting) for scalar in plain}
    for index, unit in group:
        for one, other in zip(plain, scalars(index), strict=True):
            if unit and one.setting != other.setting:
                found[one.name] += f" * {unit}"
            elif one.setting is index.prior:
                found[one.name] = f"~ as the mean of {index.name}"
    return found


def _setting(setting: Any) -> str:
    if is_number(setting):
        return f"= {setting:g}"
    if isinstance(setting, Prior):
        arguments = ", ".join(f"{name}={v:.4g}" for name, v in setting.arguments().items())
        return f"~ {type(setting).__name__}({arguments})"
    return f"from {setting!r}"
