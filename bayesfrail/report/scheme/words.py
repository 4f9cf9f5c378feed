"""A scheme's valuation in words: its basis, its limits and where it came from."""

from collections.abc import Sequence
from typing import Any

from bayesfrail.data.mortality_data import Source
from bayesfrail.fitting.storage import package_versions
from bayesfrail.forecasting.capital import why_no_capital
from bayesfrail.report.scheme.summary import SchemeSummary
from bayesfrail.report.trust_checks import METHODS
from bayesfrail.valuation.result import money

SOURCES = {
    "scheme level": "The scheme's level",
    "trend": "The future trend",
    "chance": "Who dies when",
}

_LARGEST = 4
_FREQUENCIES = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}
_CONVENTIONS = {
    "paper": "the force of mortality is constant within each year of age",
    "hmd": "deaths fall at the middle of each year of age",
    "soa": "it follows the Society of Actuaries' conventions",
}


def subtitle(summary: SchemeSummary) -> str:
    """Return what was valued, when and at what interest."""
    valuation = summary.valuation
    members, date = valuation.portfolio.members, valuation.date
    return (
        f"{members['count'].sum():,.0f} pensions of {money(members['amount'].sum())} a year in "
        f"all, valued on {date.day} {date:%B %Y} at {valuation.interest.describe()}."
    )


def basis(summary: SchemeSummary) -> dict[str, str]:
    """Return the mortality basis and the other assumptions, by topic."""
    options, valuation = summary.options, summary.valuation
    times, rise = options["frequency"], options["escalation"]
    often = _FREQUENCIES.get(times, f"{times} times a year")
    when = "in advance" if options["timing"] == "due" else "in arrears"
    rising = f"rise by {100 * rise:g}% a year" if rise else "are level"
    if valuation.portfolio.members["escalation"].notna().any():
        rising += ", unless a row has its own escalation"
    rules = summary.basis._convention(options["convention"], options["max_age"])
    facts = summary.basis.describe() | {
        "interest": valuation.interest.describe(),
        "payments": f"pensions are paid {often} {when} and {rising}; there are no expenses",
        "life table": f"{_CONVENTIONS[options['convention']]}; it ends at age {rules.max_age}",
    }
    return {_capital(topic): _capital(text).rstrip(".") + "." for topic, text in facts.items()}


def interval(summary: SchemeSummary) -> str:
    """Say what the interval of the liability holds."""
    luck = "The luck of who dies when comes on top of it, and shrinks as a scheme grows."
    if not summary.has_paths:
        return "The basis is taken as certain, so the liability has no interval. Only luck is left."
    covered = ["the scheme's level"] * bool(summary.study) + ["the trend"] * bool(summary.forecasts)
    return f"The interval of the liability covers {' and '.join(covered) or 'the paths'}. {luck}"


def largest_changes(summary: SchemeSummary) -> list[dict[str, Any]]:
    """Return the few rows of the sensitivities that move the liability most."""
    table = summary.sensitivities
    return table.loc[table["share"].abs().nlargest(_LARGEST).index].to_dict("records")  # type: ignore[return-value]


def capital(summary: SchemeSummary) -> str:
    """Say what each measure of capital means, or why there is no one-year figure."""
    stress = "The cut in mortality is the standard formula's longevity stress in Solvency II."
    if summary.capital is None:
        return f"{stress} {why_no_capital(summary.basis)}"
    return (
        "The value-at-risk is how far one more year of deaths could raise the best estimate, by "
        f"revising {' and '.join(summary.capital.covers)}. The run-off quantile suffices until the "
        f"last death. {stress} None of them holds the luck of who dies when. A figure after ± is "
        f"one standard error of the simulation. {' '.join(summary.capital.notes)}"
    ).strip()


def origins(summary: SchemeSummary, files: Sequence[Source]) -> dict[str, str]:
    """Return the fits, the files with their digests and the versions, by heading."""
    facts = {}
    for number, forecast in enumerate(summary.forecasts, 1):
        fit, data = forecast.fit, forecast.fit.data
        facts["Forecast" + f" {number}" * (len(summary.forecasts) > 1)] = (
            f"{data.label}, {data.years[0]}–{data.years[-1]}, ages {data.ages[0]}–{data.ages[-1]}; "
            f"model {fit.model.name or 'unnamed'}, {METHODS[fit.method]}; {forecast.samples:,} "
            f"paths, seed {forecast.paths.seed}"
        )
    if study := summary.study:
        priors, members = study.priors, study.members.facts()
        facts["Members"] = f"{members['rows']} rows, {members['deaths']} deaths"
        sampler = study.posterior.attrs
        facts["Scheme's sampler"] = (
            f"R-hat at most {sampler['max_rhat']:.3f}; "
            f"{sampler['min_ess']:,.0f} effective draws or more"
        )
        facts["Scheme's priors"] = (
            f"Standard deviations of {priors.level:g} for the log level and {priors.slope:g} for "
            f"its slope in ten years of age; groups differ on a scale of {priors.groups:g}"
        )
    notes = [*summary.valuation.portfolio.notes, *(study.members.notes if study else ())]
    facts["How files were read"] = " ".join(note for note in notes if note not in summary.warned)
    facts["Files"] = "\n".join(f"{name} (SHA-256 {digest})" for name, digest in files)
    facts["Versions"] = ", ".join(f"{name} {number}" for name, number in package_versions().items())
    return {heading: text for heading, text in facts.items() if text}


def _capital(text: str) -> str:
    """Start with a capital, unless the first word is a file's name or has capitals of its own."""
    first = text.split(" ", 1)[0]
    return (
        text[0].upper() + text[1:]
        if first.replace("'", "").rstrip(",:").isalpha() and first.islower()
        else text
    )
