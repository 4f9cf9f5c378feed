"""How the result of a check that passes or fails shows itself."""

from html import escape
from textwrap import fill

import pandas as pd


class Verdict:
    """Base of such results: a title, tables of text, notes, and a sentence of verdict."""

    notes: tuple[str, ...]

    @property
    def title(self) -> str:
        """What was checked."""
        raise NotImplementedError

    @property
    def verdict(self) -> str:
        """The outcome, in a sentence."""
        raise NotImplementedError

    def formatted(self) -> list[pd.DataFrame]:
        """Return the tables to show, as text."""
        raise NotImplementedError

    def __repr__(self) -> str:
        tables = [table.to_string(index_names=False) for table in self.formatted()]
        return "\n\n".join([self.title, *tables, *(fill(n, 100) for n in self.notes), self.verdict])

    def _repr_html_(self) -> str:
        tables = "".join(table.to_html(index_names=False) for table in self.formatted())
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        title, verdict = (f"<p><b>{escape(text)}</b></p>" for text in (self.title, self.verdict))
        return title + tables + notes + verdict
