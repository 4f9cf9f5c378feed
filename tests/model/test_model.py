import dataclasses

import pytest

import bayesfrail as bf

LEE_CARTER = '[baseline]\nkind = "lee-carter"\n'


@pytest.mark.parametrize("name", bf.presets())
def test_presets_round_trip_through_toml(name):
    model = bf.preset(name)
    again = bf.Model.from_toml(model.to_toml())
    assert again == model and hash(again) == hash(model)
    assert model.description


def test_the_papers_presets_are_the_papers_models():
    gamma = bf.Model(baseline=bf.LeeCarter(), frailty=bf.Gamma(variance=0.73), selection="period")
    stable = bf.Model(bf.Gompertz(), bf.Stable(), "cohort", background=bf.Constant())
    assert bf.preset("lee-carter-gamma").replace(name="", description="") == gamma
    assert bf.preset("makeham-stable").replace(name="", description="") == stable


def test_a_model_is_immutable_and_a_change_shows_in_its_name():
    model = bf.preset("lee-carter")
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.frailty = bf.Gamma()
    assert model.replace(frailty=bf.Gamma()).name == "lee-carter (modified)"


def test_every_prior_can_be_replaced_in_a_file(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        LEE_CARTER + 'a = { distribution = "student-t", mu = -4, sigma = 3 }\n'
        'b = { distribution = "smooth", mu = 0.01, sigma = 0.01 }\n'
        '[baseline.dynamics]\nkind = "random-walk"\ndrift = -1.5\n'
        'volatility = { distribution = "half-normal", sigma = 2 }\n',
        encoding="utf-8-sig",
    )
    dynamics = bf.RandomWalk(drift=-1.5, volatility=bf.priors.HalfNormal(2))
    a, b = bf.priors.StudentT(-4, 3), bf.priors.Smooth(0.01, 0.01)
    assert bf.Model.load(path) == bf.Model(bf.LeeCarter(a=a, b=b, dynamics=dynamics), name="mine")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LEE_CARTER + '[frailty]\nkind = "gamma"\nvarience = 1', "Did you mean 'variance'"),
        ('[baseline]\nkind = "lee-cater"', "Did you mean 'lee-carter'"),
        ('selecton = "period"\n' + LEE_CARTER, "Did you mean 'selection'"),
        ('selection = "period"', "'baseline' is missing"),
        (LEE_CARTER + "[frailty]\nvariance = 1", 'kind = "gamma"'),
        (LEE_CARTER + 'a = { distribution = "normal", sigma = -1 }', "positive number"),
        ('[baseline]\nkind = "custom:os.system"', "never carry code"),
        ("[baseline", "not valid TOML"),
    ],
)
def test_a_mistake_in_a_file_is_named_with_the_file(tmp_path, text, words):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(bf.ModelError, match=f"mine.toml.*{words}"):
        bf.Model.load(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    path = tmp_path / "huge.toml"
    path.write_text("#" * (bf.limits.MAX_MODEL_FILE_BYTES + 1))
    with pytest.raises(bf.LimitError, match="too large"):
        bf.Model.load(path)


def test_an_unknown_preset_suggests_the_nearest():
    with pytest.raises(bf.ModelError, match="Did you mean 'makeham-stable'"):
        bf.preset("makeham_stable")
