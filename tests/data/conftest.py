"""A small simulated population, and ways to write it as users' files are written."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf

YEARS, AGES = range(2000, 2006), range(60, 72)


class Sample:
    """Simulated deaths and exposures of both sexes. Deaths run from hundreds to thousands."""

    def __init__(self, folder, years=YEARS, ages=AGES, seed=0):
        self.folder = folder
        rng = np.random.default_rng(seed)
        index = pd.MultiIndex.from_product([("female", "male"), years, ages])
        table = index.to_frame(index=False, name=["sex", "year", "age"])
        exposure = rng.uniform(50e3, 60e3, len(table)) * np.exp(-((table.age / 85) ** 8))
        rate = 0.02 * np.exp(0.09 * (table.age - 65)) + 0.006 * (table.age == 0) + 1e-4
        table["deaths"] = rng.poisson(exposure * np.minimum(rate, 0.7)).astype(float)
        table["exposure"] = exposure.round(2)
        self.both = table
        self.long = table[table.sex == "male"].drop(columns="sex").reset_index(drop=True)

    def matrix(self, quantity, sex="male"):
        """Ages down, years across."""
        return self.both[self.both.sex == sex].pivot(index="age", columns="year", values=quantity)

    def write(self, name, content, encoding="utf-8", **options):
        """Write text or a frame, and return the path."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if not isinstance(content, str):
            content = content.to_csv(**{"index": False, "lineterminator": "\n", **options})
        path.write_bytes(content.encode(encoding))
        return path

    def changed(self, column, value, row=14):
        """The long table with one cell replaced: by default year 2001, age 62, on line 16."""
        table = self.long.astype(object)
        table.loc[row, column] = value
        return self.write("data.csv", table)

    def hmd_text(self, quantity, title=None, table=None, digits=2):
        """One quantity in the HMD's layout, with the last age as an open group."""
        table = self.both if table is None else table
        wide = table.pivot(index=["year", "age"], columns="sex", values=quantity)
        lines = [f"{title}, \tLast modified: 01 Jan 2020;  Methods Protocol: v6", ""] * bool(title)
        lines.append("  Year          Age             Female            Male           Total")
        for (year, age), (female, male) in zip(wide.index, wide.to_numpy(), strict=True):
            label = f"{age}+" if age == table.age.max() else f"{age} "
            cells = (
                "." if np.isnan(x) else f"{x:.{digits}f}" for x in (female, male, female + male)
            )
            lines.append(f"  {year!s:<6}{label:>11}" + "".join(f"{x:>17}" for x in cells))
        return "\n".join(lines) + "\n"

    def hmd_pair(self, code="NOR", place="Norway", folder=""):
        titles = {"Deaths": "Deaths", "Exposures": "Exposure to risk"}
        return [
            self.write(
                f"{folder}{code}.{kind}_1x1.txt",
                self.hmd_text(quantity, place and f"{place}, {title} (period 1x1)"),
            )
            for (kind, title), quantity in zip(titles.items(), ("deaths", "exposure"), strict=True)
        ]

    def check(self, data, sex="male"):
        """Require exactly the sample's numbers, on the sample's years and ages."""
        for quantity in ("deaths", "exposure"):
            truth = self.matrix(quantity, sex).T
            assert data.years.tolist() == truth.index.tolist()
            assert data.ages.tolist() == truth.columns.tolist()
            np.testing.assert_allclose(getattr(data, quantity), truth, rtol=1e-12)

    def reads(self, *sources, **options):
        """Require the sample's males, and no warning."""
        with warnings.catch_warnings():
            warnings.simplefilter("error", bf.DataWarning)
            data = bf.read(*sources, **options)
        self.check(data)
        return data


@pytest.fixture
def sample(tmp_path):
    return Sample(tmp_path)


@pytest.fixture(scope="session")
def make_sample():
    return Sample
