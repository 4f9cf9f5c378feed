"""`bayesfrail reproduce`: the paper's estimates, claims and figures, computed again."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesfrail.cli import options as o
from bayesfrail.cli.console import note, print_table, say, step
from bayesfrail.cli.output import open_folder
from bayesfrail.errors import DataError

if TYPE_CHECKING:
    from bayesfrail.data.mortality_data import MortalityData

_FILES = ("reproduce_*.png", "reproduce_claims.csv", "reproduce_estimates.csv")
_FOLDER = "A folder or zip with USA.Deaths_1x1.txt and USA.Exposures_1x1.txt."


def reproduce(
    hmd_dir: Annotated[Path, typer.Argument(metavar="HMD_DIR", help=_FOLDER, show_default=False)],
    out: o.Out = Path("results"),
    overwrite: o.Overwrite = False,
) -> None:
    """Compute the paper's estimates and redraw its figures.

    The paper is Jarner's "Stochastic frailty models for modeling and forecasting mortality". Its
    data, US males for 1950-2010, is free at www.mortality.org.
    """
    from bayesfrail.evaluation.paper_reproduction import Reproduction
    from bayesfrail.report.plots.paper import FIGURES

    with open_folder(out, _FILES, overwrite=overwrite) as folder:
        paper = Reproduction(_read(hmd_dir))
        with step("Fitting the paper's models..."):
            estimates, claims = paper.estimates(), paper.claims()
        print_table(
            ["Model", "Parameter", "Paper", "Ours", "Difference"],
            [(m, p, f"{a:.3f}", f"{b:.3f}", f"{d:+.4f}") for m, p, a, b, d in estimates.values],
            title="Estimates",
        )
        say("The paper used an earlier edition of the data, so small differences are expected.\n")
        print_table(
            ["Claim", "Holds", "Evidence"],
            [(claim, "yes" if holds else "NO", why) for claim, holds, why in claims.values],
            title="Claims",
        )
        with step("Drawing the figures..."):
            for name, draw in FIGURES.items():
                draw(paper).savefig(folder.path(f"reproduce_{name}.png"), dpi=130)
        folder.csv("reproduce_claims.csv", claims)
        folder.csv("reproduce_estimates.csv", estimates)


def _read(folder: Path) -> "MortalityData":
    from bayesfrail.data.readers.read import read
    from bayesfrail.evaluation.paper_reproduction import YEARS

    try:
        data = read(folder, country="USA", sex="male", years=YEARS)
        data.select(ages=(0, 100))
    except DataError as error:
        raise DataError(
            f"{error} The paper needs US males for 1950-2010, ages 0-100: download "
            "USA.Deaths_1x1.txt and USA.Exposures_1x1.txt from www.mortality.org into one folder."
        ) from None
    for text in data.notes:
        note(text)
    return data
