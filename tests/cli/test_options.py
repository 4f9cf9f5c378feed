import inspect
import shlex
from dataclasses import fields

import typer

import bayesfrail as bf
from bayesfrail.batching.plan import make_plan
from bayesfrail.cli.app import app
from bayesfrail.cli.output import shell_line
from bayesfrail.fitting.options import FLAGS, Options


def test_python_flags_and_plans_offer_the_same_options():
    arguments = inspect.signature(bf.fit).parameters
    for option in fields(Options):
        if option.name not in ("seed", "progress", "first_attempt"):
            assert arguments[option.name].default == option.default
    run = typer.main.get_command(app).commands["run"]
    assert set(FLAGS) <= {flag.name for flag in run.params}
    keys = {name: FLAGS[name].default for name in FLAGS if name != "cores"} | {"draws": 50}
    assert make_plan("hmd", keys).fit["draws"] == 50


def test_the_command_to_run_again_is_quoted_for_its_system():
    words = ["run", "Bob's fund.csv", "--sex", "male,female", "--years", "1980-2010", "R&D\\"]
    assert shlex.split(shell_line(words, windows=False)) == words
    assert shell_line(words, windows=True) == (
        'run "Bob\'s fund.csv" --sex "male,female" --years 1980-2010 "R&D\\\\"'
    )
