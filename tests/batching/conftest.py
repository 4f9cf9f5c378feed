import pytest

import bayesfrail as bf


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """Two simulated countries in the HMD's layout, and a third whose exposures are missing."""
    path = tmp_path_factory.mktemp("hmd")
    women, men = (
        bf.example_data(sex).select(years=(1995, 2020), ages=(60, 90)) for sex in ("female", "male")
    )
    for code, scale in (("AAA", 1), ("BBB", 1.2), ("CCC", 1)):
        for kind, name, factor in (("Deaths", "deaths", scale), ("Exposures", "exposure", 1)):
            if (code, kind) != ("CCC", "Exposures"):
                female, male = (getattr(data, name).to_series() * factor for data in (women, men))
                lines = [
                    f"{year} {age} {f:.2f} {m:.2f} {f + m:.2f}"
                    for (year, age), f, m in zip(female.index, female, male, strict=True)
                ]
                text = "\n".join(["Year Age Female Male Total", *lines])
                (path / f"{code}.{kind}_1x1.txt").write_text(text)
    return path


@pytest.fixture(scope="session")
def quick():
    return {"models": ["lee-carter"], "method": "mle", "horizon": 5, "samples": 20}


@pytest.fixture(scope="session")
def reference(folder, quick, tmp_path_factory):
    """The folder of an undisturbed batch of eight jobs, run in this process."""
    out = tmp_path_factory.mktemp("reference")
    bf.batch(folder, out, countries=["AAA", "BBB"], origins=[2010, 2020], progress=False, **quick)
    return out
