"""A program written against a release still finds every name, argument, command and flag."""

import subprocess
import sys
from importlib import import_module

import pytest

import bayesfrail as bf

from . import names
from .records import RELEASES, assert_kept, losses, read

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def test_the_first_release_is_recorded():
    assert RELEASES[0].name == "0.1.0"


@each_release
def test_public_names_keep_their_arguments_and_defaults(release):
    then, now = read(release / "names.json"), {}
    for name, facts in then.items():
        try:
            now[name] = names.describe(name, called="required" in facts)
        except (AttributeError, TypeError) as error:
            print(f"{name}: {error}")
    assert_kept(then, now)


@each_release
def test_names_are_reached_by_the_same_imports(release):
    first = {name.split(".")[0] for name in read(release / "names.json")}
    assert first - {*names.MODULES, "__version__"} <= set(bf.__all__)
    for module in first & set(names.MODULES):
        assert import_module(f"bayesfrail.{module}") is getattr(bf, module)


@each_release
def test_commands_keep_their_flags_and_defaults(release):
    assert_kept(read(release / "flags.json"), names.flags())


def test_the_package_runs_as_the_command():
    line = [sys.executable, "-m", "bayesfrail", "--version"]
    assert subprocess.check_output(line, text=True).split() == ["bayesfrail", bf.__version__]


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda a, b=1, *, c=2: None, False),
        (lambda a=0, b=1, new=3, c=2, *, newer=4: None, False),
        (lambda a, new=3, b=1, *, c=2: None, True),
        (lambda a, *, b=1, c=2: None, True),
        (lambda a, b=1, *, renamed=2: None, True),
        (lambda a, b=5, *, c=2: None, True),
        (lambda a, b=1, *, c=2, new: None, True),
        (lambda a, /, b=1, *, c=2: None, True),
    ],
)
def test_only_additions_pass_the_comparison(later, breaks, monkeypatch):
    def described(function):
        monkeypatch.setattr(bf.math, "exp", function)
        return names.describe("math.exp", called=True)

    assert bool(losses(described(lambda a, b=1, *, c=2: None), described(later))) == breaks
