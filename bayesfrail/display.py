"""Small tables of facts, as results show themselves in a notebook and in a terminal."""

from collections.abc import Mapping
from html import escape


def html_table(title: str, facts: Mapping[str, str]) -> str:
    """Return a two-column HTML table in which all text stays text."""
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in facts.items()
    )
    return f"<table><caption {left}><b>{escape(title)}</b></caption>{rows}</table>"


def text_table(title: str, facts: Mapping[str, str]) -> str:
    """Return the title and one aligned line for each fact."""
    width = max(map(len, facts), default=0) + 2
    return "\n".join([title, *(f"  {name:<{width}}{text}" for name, text in facts.items())])
