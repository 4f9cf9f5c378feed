"""How mortality data is shown in a terminal or a notebook."""

from html import escape

import numpy as np

from bayesfrail.data.bands import Bands
from bayesfrail.data.count_table import CountTable, bands_of
from bayesfrail.data.ranges import count, listing, spans


def facts(data: CountTable) -> list[tuple[str, str]]:
    """Return headings and what the data holds under each."""
    given, (periods, ages) = data.grouped(), bands_of(data)
    observed = (given["deaths"].notnull() & (given["exposure"] > 0)).values
    deaths, exposure = given["deaths"].values[observed], given["exposure"].values[observed]
    cells = f"{observed.size:,}"
    if not observed.all():
        cells += f", of which {np.sum(~observed):,} missing or without exposure"
    if np.any(deaths == 0):
        cells += f"; {np.sum(deaths == 0):,} with zero deaths"
    rows = [
        ("Populations", listing(data.populations)),
        ("Years", _in_bands(periods, "period") if periods.wide else spans(data.years)),
        ("Ages", _in_bands(ages, "band") if ages.wide else age_span(data)),
        ("Cells", cells),
        ("Deaths", f"{deaths.sum():,.0f}" + (" (simulated)" if data.simulated else "")),
        ("Exposure", f"{exposure.sum():,.0f} person-years"),
        ("Files", listing(source.name for source in data.sources)),
        *(("Note", note) for note in data.notes),
    ]
    return [(heading, text) for heading, text in rows if text]


def age_span(data: CountTable) -> str:
    """Return the ages in words, such as "0-90" or "0-85+"."""
    top = data.open_band or data.ages[-1]
    is_open = data.open_age is not None or data.open_band is not None
    return spans(data.ages[data.ages <= top]) + "+" * is_open


def window_span(data: CountTable) -> str:
    """Return the years and ages as headings give them: "1980–2019, ages 0–85+"."""
    oldest = f"{data.open_band}+" if data.open_band else data.ages[-1]
    bands = " in bands" if data.age_bands else ""
    return f"{data.years[0]}–{data.years[-1]}, ages {data.ages[0]}–{oldest}{bands}"


def _in_bands(bands: Bands, noun: str) -> str:
    labels = bands.labels
    shown = labels if len(labels) < 6 else [*labels[:3], "…", labels[-1]]
    return f"{', '.join(shown)} ({count(len(labels), noun)}, split smoothly into single years)"


def as_text(data: CountTable) -> str:
    """Return the facts as aligned lines."""
    lines = (f"  {heading:<12}{text}" for heading, text in facts(data))
    return "\n".join([f"MortalityData: {data.label}", *lines])


def as_html(data: CountTable) -> str:
    """Return the facts as a table, with the user's text escaped."""
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{heading}</th><td {left}>{escape(text)}</td></tr>"
        for heading, text in facts(data)
    )
    # The two classes stop MathJax from reading dollar signs in a label as mathematics.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<caption {left}><b>{escape(data.label)}</b></caption>{rows}</table>"
    )
