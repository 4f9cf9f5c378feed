import re

import numpy as np
import pytest

import bayesfrail as bf
from bayesfrail.model.printed_formula import _MEAN_FRAILTY


def priors_shown(model):
    lines = str(model).partition("\nPriors\n")[2].partition("\nForecast")[0].splitlines()
    return dict(re.split(r"\s{2,}", line.strip(), maxsplit=1) for line in lines)


def test_lee_carter_with_frailty_prints_as_the_paper_writes_it():
    text = str(bf.preset("lee-carter-gamma"))
    assert "D[t,x] ~ Poisson(exposure[t,x] m[t,x])" in text
    assert "log F[t,x] = a[x] + b[x] k[t]" in text
    assert "Z[t,x] = exp(-v H[t,x])" in text
    assert priors_shown(bf.preset("lee-carter-gamma"))["frailty_variance"] == "= 0.73"


@pytest.mark.parametrize("name", sorted(set(bf.presets()) - {"li-lee"}))
def test_the_priors_shown_are_those_of_the_fit(name):
    from bayesfrail.model.rate_formula import RateFormula

    model, data = bf.preset(name), bf.example_data().select(years=(2000, 2020), ages=(60, 79))
    assert str(model).isascii()
    if model.skill:
        model = model.with_frailty_variance(0.5)
    formula, shown = RateFormula(model, data), priors_shown(model)
    shown = {key.removeprefix("mean of ").removesuffix("[x]"): text for key, text in shown.items()}
    actual = {scalar.name: scalar.setting for scalar in formula.scalars.values()}
    actual |= {
        key: p.prior for key, p in formula.parameters.items() if not (p.is_index and p.constraints)
    }
    assert shown.keys() == actual.keys()
    for key, text in shown.items():
        if text.startswith("="):
            assert float(text[1:]) == actual[key]
            continue
        prior, _, unit = text[2:].partition(" * ")
        index = max((p for p in formula.parameters if key.startswith(p)), key=len, default=None)
        scale = formula.parameters[index].unit if unit else 1.0
        if "loading" not in unit:
            assert scale == pytest.approx(eval(unit or "1", {"n": 20}))
        quantiles = eval(prior, vars(bf.priors) | {"n": 20}).to_scipy().ppf([0.1, 0.9])
        np.testing.assert_allclose(scale * quantiles, actual[key].to_scipy().ppf([0.1, 0.9]), 1e-3)


@pytest.mark.parametrize("law", list(_MEAN_FRAILTY))
def test_the_mean_frailty_shown_is_the_one_computed(law):
    p, hazard = {"variance": 0.7, "index": 0.3}, 0.9
    computed = (law().log_mean_frailty(hazard, p), law().log_nu_prime(hazard, p))
    for text, log_mean in zip(_MEAN_FRAILTY[law], computed, strict=True):
        code = re.sub(r"(?<=[2iv]) (?=[vHI])", "*", text).replace("[t,x]", "").replace("^", "**")
        shown = eval(code, {"v": 0.7, "i": 0.3, "H": hazard, "I": hazard, "exp": np.exp})
        assert shown == pytest.approx(np.exp(log_mean))


def test_a_law_of_ones_own_shows_its_docstring_as_text():
    class Weibull(bf.Baseline):
        """log F = scale + shape × log(age), for <b>adults</b>."""

        shape: bf.priors.Prior = bf.priors.Normal(8, 2)

        def log_rate(self, p):
            return p["scale"] + p["shape"] * np.log(p["age"])

    model = bf.Model(Weibull(), background=bf.AgePattern())
    assert priors_shown(model)["shape"] == "~ Normal(mu=8, sigma=2)"
    assert "&lt;b&gt;adults" in model._repr_html_() and "background_pattern[x]" in str(model)
