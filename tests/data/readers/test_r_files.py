"""Objects saved by R: real ones, and simulated numbers written with the same library."""

import numpy as np
import pytest
import rdata

import bayesfrail as bf
from bayesfrail import limits


def stmomo(sample, exposure, kind):
    labels = {"ages": np.arange(60, 72), "years": np.arange(2000, 2006)}
    words = {"type": kind, "series": "male", "label": "Norland"}
    return {
        "Dxt": sample.matrix("deaths").to_numpy(),
        "Ext": exposure.to_numpy(),
        **labels,
        **words,
    }


def test_a_stmomodata_list_of_either_type(sample):
    central = sample.matrix("exposure")
    rdata.write_rda(sample.folder / "a.rda", {"x": stmomo(sample, central, "central")})
    assert sample.reads(sample.folder / "a.rda").label == "Norland, males"
    initial = central + sample.matrix("deaths") / 2
    rdata.write_rds(sample.folder / "a.rds", stmomo(sample, initial, "initial"), compression="xz")
    with pytest.warns(bf.DataWarning, match="initial exposure"):
        data = bf.read(sample.folder / "a.rds")
    sample.check(data)
    np.testing.assert_allclose(data.initial_exposure, initial.T)


def test_a_demogdata_list(sample):
    pop = {sex: sample.matrix("exposure", sex).to_numpy() for sex in ("female", "male")}
    rate = {sex: sample.matrix("deaths", sex).to_numpy() / pop[sex] for sex in pop}
    labels = {"year": np.arange(2000, 2006), "age": np.arange(60, 72), "label": "Norland"}
    rdata.write_rds(
        sample.folder / "a.rds", {"type": "mortality", "rate": rate, "pop": pop, **labels}
    )
    sample.reads(sample.folder / "a.rds", sex="male")
    rdata.write_rds(
        sample.folder / "a.rds", {"type": "fertility", "rate": rate, "pop": pop, **labels}
    )
    with pytest.raises(bf.DataError, match="of fertility"):
        bf.read(sample.folder / "a.rds", sex="male")


def test_one_of_several_objects(sample):
    twice = sample.long.assign(deaths=2 * sample.long.deaths)
    rdata.write_rda(sample.folder / "a.RData", {"north": sample.long, "south": twice})
    sample.reads(sample.folder / "a.RData", sheet="north")
    sample.reads(sample.folder / "a.RData", population="north")


def test_too_much_text_is_refused(sample, monkeypatch):
    rdata.write_rds(sample.folder / "a.rds", sample.both.astype({"sex": object}))
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    with pytest.raises(bf.LimitError, match="cells of text"):
        bf.read(sample.folder / "a.rds")


def test_ewmaledata_has_the_numbers_of_its_matrices(shared):
    path = shared("files/r/EWMaleData.rda")
    data = bf.read(path)
    assert (data.label, data.deaths.shape) == ("England and Wales, males", (51, 101))
    assert data.deaths.sel(year=1961, age=0) == 9988
    assert data.deaths.sum() == 14_028_946
    assert data.exposure.sum() == pytest.approx(1_256_649_784.57, rel=1e-12)


def test_nested_lists_of_countries_agree_with_the_hmd(shared):
    window = {"sex": "female", "years": (1970, 2016), "ages": (0, 90)}
    ours = bf.read(shared("files/r/european_mortality_data.rda"), population="NL", **window)
    theirs = bf.read(shared("world"), country="NLD", **window)
    assert abs(ours.rates / theirs.rates - 1).median() < 0.001
