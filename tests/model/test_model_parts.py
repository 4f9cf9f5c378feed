"""The optional parts of a model, as data."""

import pytest

import bayesfrail as bf


def test_every_setting_survives_toml():
    skill = bf.ForecastSkill(bf.priors.Uniform(0, 2), evidence=3, origins=2, horizon=7, nodes=6)
    model = bf.Model(
        bf.Gompertz(),
        bf.InverseGaussian(skill),
        counts=bf.NegativeBinomial(0.001),
        misfit=bf.Misfit(level=0.02, trend=bf.priors.HalfNormal(0.01), common_trend=False),
        shocks=bf.Shocks([2021, 2020], detect=False),
        jump_off="observed",
    )
    assert bf.Model.from_toml(model.to_toml()) == model
    assert model.skill == skill
    assert model.with_frailty_variance(0.5).frailty == bf.InverseGaussian(0.5)


PAPERS = {name for name in bf.presets() if name.startswith(("lee", "mak"))} - {"lee-carter-misfit"}


@pytest.mark.parametrize("name", sorted(PAPERS))
def test_the_papers_presets_have_none_of_them(name):
    model = bf.preset(name)
    assert (model.counts, model.misfit, model.shocks) == (bf.Poisson(), None, None)
    assert (model.skill, model.jump_off) == (None, "model")
    assert (model.reference, model.closure) == (None, "paper")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bf.Misfit(level=-1), "level must be"),
        (lambda: bf.Misfit(trend=bf.priors.Normal()), "reaches outside"),
        (lambda: bf.Misfit(half_life=0), "positive number of years"),
        (lambda: bf.Misfit(age_gradient=0), "age_gradient must be"),
        (lambda: bf.ForecastSkill(0.7), "must be a prior"),
        (lambda: bf.ForecastSkill(evidence=-1), "evidence"),
        (lambda: bf.ForecastSkill(nodes=2.5), "whole number"),
        (lambda: bf.preset("lee-carter", misfit=True), "Misfit"),
        (lambda: bf.preset("lee-carter", shocks=(2020,)), "Shocks"),
        (lambda: bf.preset("lee-carter").with_frailty_variance(1), "no frailty"),
    ],
)
def test_bad_settings_are_refused(make, words):
    with pytest.raises(bf.ModelError, match=words):
        make()
