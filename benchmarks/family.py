"""The figures in docs/baselines.md, docs/populations.md and docs/comparison.md.

    python benchmarks/family.py HMD_DIR [convergence] [ratio] [portfolio] [stacking]

Each study prints a Markdown table. The status is 1 if a target is missed.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import bayesfrail as bf

Row = tuple[list[str], bool]

WINDOW = {"years": (1961, 2011), "ages": (55, 89)}
SINGLE = ("lee-carter", "cbd", "apc", "renshaw-haberman", "m6", "m7", "plat-reduced", "plat")
MODELS = {name: bf.preset(name) for name in (*SINGLE, "li-lee")}
MODELS["two-factors"] = MODELS["lee-carter"].replace(baseline=bf.LeeCarter(factors=2))
FRAILTIES = {"none": None, "fixed": bf.Gamma(variance=0.5), "estimated": bf.Gamma()}


def uk(folder: Path, sex: str | list[str] = "male") -> bf.MortalityData:
    """Return the window of the StMoMo reference fits."""
    return bf.read(folder, country="GBR_NP", sex=sex).select(**WINDOW)


def convergence(arguments: argparse.Namespace) -> Iterator[Row]:
    """Model | Gamma frailty | Largest R-hat | Smallest bulk ESS | Divergences | Attempts"""
    for frailty in arguments.frailty or FRAILTIES:
        for name in arguments.model or MODELS:
            data = uk(arguments.folder, ["male", "female"] if name == "li-lee" else "male")
            model = MODELS[name].replace(frailty=FRAILTIES[frailty])
            fit = bf.fit(model, data, seed=1, progress=False)
            checks = fit.diagnostics
            figures = [f"{checks.max_rhat:.3f}", f"{checks.min_ess:,.0f}", checks.divergences]
            yield [name, frailty, *figures, fit.settings["attempts"]], checks.converged


def ratio(arguments: argparse.Namespace) -> Iterator[Row]:
    """Model | Gamma frailty | Method | Median in 2111, over ages | 95% interval, any age or year"""
    data = uk(arguments.folder, ["male", "female"])
    for frailty in ("none", "fixed"):
        for method in arguments.method or ("mle", "nuts"):
            model = MODELS["li-lee"].replace(frailty=FRAILTIES[frailty])
            rates = bf.forecast(bf.fit(model, data, method, seed=1, progress=False), 100).rates
            cells, bounded = _ratios(rates.sel(population="male"), rates.sel(population="female"))
            yield ["li-lee", frailty, method, *cells], bounded
    apart = (
        bf.forecast(bf.fit("lee-carter", data.select(population=sex), "mle", seed=n), 100).rates
        for n, sex in enumerate(data.populations)
    )
    yield ["lee-carter for each sex", "none", "mle", *_ratios(*apart)[0]], True


def _ratios(male: np.ndarray, female: np.ndarray) -> tuple[list[str], bool]:
    low, middle, high = np.quantile(male / female, [0.025, 0.5, 0.975], axis=0)
    spans = ((middle[-1].min(), middle[-1].max()), (low.min(), high.max()))
    return [f"{a:.2f} to {b:.2f}" for a, b in spans], low.min() > 1 and high.max() < 3


def portfolio(arguments: argparse.Namespace) -> Iterator[Row]:
    """Share of the nation | Method | Error alone | Error beside the nation | Better in"""
    nation = uk(arguments.folder)
    past, truth = (
        nation.select(years=(1981, 2001)),
        np.log(nation.rates.sel(year=slice(2002, None))),
    )
    for share in (0.001, 0.01):
        for method in arguments.method or ("mle", "nuts"):
            errors = []
            for seed in range(10):
                # A real portfolio is not the nation in small: this one dies 20% less.
                scheme = past.thin(0.8 * share, seed=seed)
                scheme = bf.MortalityData(scheme.deaths, scheme.exposure / 0.8, simulated=True)
                both = bf.MortalityData.combine({"nation": past, "scheme": scheme})
                alone, joint = (
                    bf.forecast(
                        bf.fit(*pair, method, seed=seed, draws=250, progress=False), 10
                    ).central
                    for pair in (("lee-carter", scheme), ("li-lee", both))
                )
                misses = (np.log(c / 0.8) - truth for c in (alone, joint.sel(population="scheme")))
                errors.append([np.sqrt((miss**2).mean()) for miss in misses])
            alone, joint = np.transpose(errors)
            figures = [f"{np.median(alone):.3f}", f"{np.median(joint):.3f}"]
            wins = f"{(joint < alone).sum()} of {len(errors)}"
            yield [f"{share:.1%}", method, *figures, wins], np.median(joint) < np.median(alone)


def stacking(arguments: argparse.Namespace) -> Iterator[Row]:
    """Population | Best-ranked model | Its CRPS | Stacked | Median model | Best in hindsight"""
    names = [name for name in SINGLE if name != "renshaw-haberman"]
    for country in ("GBR_NP", "USA", "AUS", "FRATNP"):
        for sex in ("male", "female"):
            data = bf.read(arguments.folder, country=country, sex=sex).select(**WINDOW)
            past, actual = data.select(years=(1961, 2001)), data.select(years=(2002, 2011))
            found = bf.compare(
                names, past, method="mle", origins=(1986, 1991), seed=1, progress=False
            )
            scores = {n: _crps(found, {n: 1}, actual) for n in names} | {
                "": _crps(found, None, actual)
            }
            best, single = found.table.index[0], [scores[name] for name in names]
            figures = (scores[best], scores[""], np.median(single), min(single))
            yield [f"{country} {sex}", best, *(f"{value:.3f}" for value in figures)], True


def _crps(
    found: bf.Comparison, weights: dict[str, float] | None, actual: bf.MortalityData
) -> float:
    from bayesfrail.evaluation.backtest.scores import crude_rates, score_draws

    deaths = found.forecast(10, samples=1000, weights=weights, progress=False).deaths(actual)
    drawn, seen = (np.log(crude_rates(d, actual.exposure).values) for d in (deaths, actual.deaths))
    return score_draws(drawn, seen, np.random.default_rng(1))["crps"].mean()


def main() -> int:
    """Run the studies that are named, or all."""
    studies = {study.__name__: study for study in (convergence, ratio, portfolio, stacking)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="Human Mortality Database files")
    parser.add_argument("studies", nargs="*", help=", ".join(studies))
    parser.add_argument("--model", action="append", choices=MODELS)
    parser.add_argument("--frailty", action="append", choices=FRAILTIES)
    parser.add_argument("--method", action="append", choices=("mle", "map", "nuts"))
    arguments, met = parser.parse_args(), True
    if not set(arguments.studies) <= set(studies):
        parser.error(f"the studies are {', '.join(studies)}")
    warnings.simplefilter("ignore", bf.BayesfrailWarning)
    for name in arguments.studies or studies:
        heading = str(studies[name].__doc__)
        print(f"\n| {heading} |\n{'|---' * (heading.count('|') + 1)}|")
        for cells, passed in studies[name](arguments):
            print(f"| {' | '.join(map(str, cells))} |{'' if passed else ' MISSED'}", flush=True)
            met &= bool(passed)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
