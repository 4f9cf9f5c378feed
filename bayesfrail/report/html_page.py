"""Pages from the templates: one HTML file that needs no network, runs no script and prints well."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from bayesfrail.files import PathLike, atomic_path
from bayesfrail.valuation.result import money


def write_page(
    path: PathLike, template: str, context: Mapping[str, Any], *, overwrite: bool = False
) -> None:
    """Fill in a template, with all text escaped. It has the filters `money` and `figure`."""
    environment = Environment(
        loader=PackageLoader("bayesfrail.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"money": money, "figure": figure}
    page = environment.get_template(template).render(context)
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def figure(value: float, digits: int = 4) -> str:
    """Return so many significant digits, without an exponent where that stays short."""
    if value and not 1e-6 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}"
    return np.format_float_positional(value, digits, fractional=False, trim="-").replace("-", "−")
