"""Where a summary came from, and how to make it again."""

from bayesfrail.data.display import window_span
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.fitting.result import Fit
from bayesfrail.fitting.storage import package_versions
from bayesfrail.forecasting.views import VIEWS
from bayesfrail.report.reference_words import reference_used
from bayesfrail.report.summary import Summary
from bayesfrail.report.trust_checks import METHODS


def origins(summary: Summary) -> dict[str, str]:
    """Return the data, the method, the seeds and the versions, by heading."""
    forecast = summary.forecast
    fit, data = forecast.fit, forecast.fit.data
    method = METHODS[fit.method] + ", flat priors" * (fit.settings.get("priors") == "flat")
    if fit.method == "nuts":
        method += f", {fit.samples:,} draws"
    unmarked = data.simulated and "simulated" not in data.label.lower()
    facts = {
        "Data": f"{data.label}{' (simulated)' * unmarked}; {window_span(data)}"
        + "+" * (data.open_age is not None),
        "Bands": _bands(data),
        "Data notes": " ".join(data.notes),
        "Model": fit.model.name or "unnamed",
        "Reference": reference_used(fit),
        "Fit": f"{method}, seed {fit.seed}",
        "Forecast": f"{forecast.years[0]}–{forecast.years[-1]}, {forecast.samples:,} paths, "
        f"seed {forecast.paths.seed}",
    }
    fitted, now = dict(fit.versions), package_versions()
    for heading, versions in {"Fitted with": fitted, "Reported with": now}.items():
        facts[heading] = ", ".join(f"{name} {number}" for name, number in versions.items())
        if fitted == now:
            facts["Versions"] = facts.pop(heading)
    return {heading: text for heading, text in facts.items() if text}


def _bands(data: MortalityData) -> str:
    """Say how age bands and periods were fitted, if there are any."""
    if not data.banded:
        return ""
    kinds = " and ".join(["age band"] * bool(data.age_bands) + ["period"] * bool(data.periods))
    return (
        f"The data come by {kinds}. The model runs on single years, and its deaths are added up to "
        "those cells. What is shown as observed at a single age or year is a smooth split of them."
    )


def files(summary: Summary) -> list[tuple[str, str]]:
    """Return the name and the SHA-256 digest of each input file."""
    fit, portfolio = summary.forecast.fit, summary.assumptions.portfolio
    found = [*fit.data.sources, *(fit.history.sources if fit.history else ())]
    named = [(portfolio.name, portfolio.sha256)] if portfolio and portfolio.sha256 else []
    return list(dict.fromkeys([*((name, digest) for name, digest in found), *named]))


def model_file(fit: Fit) -> str:
    """Return the model as TOML, without the thousands of numbers in a user's own reference."""
    pool = fit.model.reference
    if pool is None or pool.curves is None:
        return fit.model.to_toml()
    return (
        f"# The table of the reference {pool.name!r} is too long to show.\n"
        "# The saved fit has the whole model: bf.load('fit.nc').model.save('model.toml')\n"
        f"{fit.model.replace(reference=None).to_toml()}"
    )


def rerun(summary: Summary) -> str:
    """Return Python that makes the summary again from the data and the model file."""
    forecast, assumptions = summary.forecast, summary.assumptions
    fit, paths, curve = forecast.fit, forecast.paths, assumptions.interest
    options = {"method": fit.method, "seed": fit.seed}
    if fit.settings.get("priors") == "flat":
        options["priors"] = "flat"
    if fit.method == "nuts":
        options |= {"chains": fit.posterior.sizes["chain"], "draws": fit.posterior.sizes["draw"]}
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    ages = [assumptions.age, *(age for age in assumptions.period_ages if age != assumptions.age)]
    flat = len(set(curve.rates)) == 1
    interest = curve.rates[0] if flat else dict(zip(curve.terms, curve.rates, strict=True))
    portfolio = f", portfolio={assumptions.portfolio.name!r}" if assumptions.portfolio else ""
    given = {name: view for name in VIEWS if (view := getattr(paths, name)) is not None}
    views = "".join(
        f", {name}={'bf.priors.' * (not isinstance(view, float))}{view!r}"
        for name, view in given.items()
    )
    return (
        "# data: the files, years and ages listed; model.toml: the model file shown\n"
        f"fit = bf.fit(bf.Model.load('model.toml'), data, {arguments}"
        f"{', history=history' * (fit.history is not None)})\n"
        f"forecast = bf.forecast(fit, {paths.horizon}, seed={paths.seed}, "
        f"samples={forecast.samples}, jump_off={paths.jump_off!r}, "
        f"noise={tuple(paths.noise)}{views})\n"
        f"summary = bf.summarise(forecast, ages={ages}, level={assumptions.level}, "
        f"interest={interest}{portfolio})"
    )
