"""Fits, forecasts and model files saved by a release open whole, and behave as they did."""

from functools import cache

import pytest

import bayesfrail as bf

from . import saved
from .records import HERE, RELEASES, assert_kept, losses, read

# The same numbers go in, so only rounding may differ.
SAME = 1e-7
# A new fit stops within the optimiser's tolerance of the same maximum.
REFITTED = 1e-4

pytestmark = pytest.mark.filterwarnings("error:These paths cannot be drawn again")


def each(record):
    cases = [(release.name, name) for release in RELEASES for name in read(release / record)]
    return pytest.mark.parametrize(("release", "name"), cases)


@cache
def opened(release, name):
    return bf.load(HERE / release / "saved" / f"{name}.nc")


def figures(release, name):
    return read(HERE / release / "saved" / f"{name}.json")


@each("fits.json")
def test_a_fit_opens_whole_alone_and_inside_its_forecast(release, name):
    then = read(HERE / release / "fits.json")[name]
    assert_kept(then, saved.contents(opened(release, name)))
    assert_kept(then, saved.contents(opened(release, f"{name}-forecast").fit))


@each("fits.json")
def test_a_fit_gives_the_same_figures_and_paths(release, name):
    fit = opened(release, name)
    saved.assert_same_figures(figures(release, name), saved.fit_figures(fit), SAME)
    now = saved.forecast_figures(saved.forecast_of(fit))
    saved.assert_same_figures(figures(release, f"{name}-forecast"), now, SAME)


@each("fits.json")
def test_a_forecast_keeps_its_paths_and_continues_them(release, name):
    now = saved.forecast_figures(opened(release, f"{name}-forecast"))
    saved.assert_same_figures(figures(release, f"{name}-forecast"), now, SAME)


@pytest.mark.parametrize("release", [folder.name for folder in RELEASES])
def test_a_fit_survives_being_copied_and_saved_again(release, tmp_path):
    fit, then = opened(release, "recommended"), read(HERE / release / "fits.json")["recommended"]
    fit.replace(**{name: getattr(fit, name) for name in then}).save(tmp_path / "fit.nc")
    again = bf.load(tmp_path / "fit.nc")
    assert_kept(then, saved.contents(again))
    saved.assert_same_figures(figures(release, "recommended"), saved.fit_figures(again), SAME)


@each("models.json")
def test_a_model_file_means_what_it_did(release, name):
    then = read(HERE / release / "models.json")[name]
    model = bf.Model.load(HERE / release / "models" / f"{name}.toml")
    assert_kept(then["settings"], model.to_table())
    now = saved.model_figures(model, opened(release, "li-lee").data)
    saved.assert_same_figures(then["figures"], now, REFITTED)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_every_preset_is_still_offered(release):
    """The name `recommended` may pass to a better model, if the old one stays under another."""
    offered = {name: bf.preset(name).to_table() for name in bf.presets()}
    for name, then in read(release / "models.json").items():
        settings = {k: v for k, v in then["settings"].items() if k not in ("name", "description")}
        if name == "recommended":
            assert name in offered
            assert any(not losses(settings, table) for table in offered.values())
        elif then["preset"]:
            assert_kept({name: settings}, offered)
