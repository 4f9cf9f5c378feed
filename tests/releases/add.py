"""Record the bayesfrail that is imported as a release: `make lock-release`."""

import os
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import bayesfrail as bf

from . import names, outputs, records, saved


def record_names(folder):
    described = {name: names.describe(name, called) for name, called in names.public_names()}
    records.write(folder / "names.json", described)
    records.write(folder / "flags.json", names.flags())


def record_fits(folder):
    folder.mkdir()
    held = {}
    for name, fit in saved.make_fits():
        forecast = saved.forecast_of(fit)
        fit.save(folder / f"{name}.nc")
        forecast.save(folder / f"{name}-forecast.nc")
        held[name] = saved.contents(fit)
        records.write(folder / f"{name}.json", saved.plain(saved.fit_figures(fit)))
        figures = saved.forecast_figures(forecast)
        records.write(folder / f"{name}-forecast.json", saved.plain(figures))
    records.write(folder.parent / "fits.json", held)


def record_models(folder):
    folder.mkdir()
    both, found = bf.load(folder.parent / "saved" / "li-lee.nc").data, {}
    for name, text in saved.model_files().items():
        (folder / f"{name}.toml").write_text(text, encoding="utf-8")
        model = bf.Model.load(folder / f"{name}.toml")
        found[name] = {
            "preset": name in bf.presets(),
            "settings": model.to_table(),
            "figures": saved.plain(saved.model_figures(model, both)),
        }
    records.write(folder.parent / "models.json", found)


def record_outputs(folder, hmd):
    found = {}
    for name, line in outputs.COMMANDS.items():
        with tempfile.TemporaryDirectory() as scratch:
            more = [hmd] if name == "reproduce" else []
            found[name] = {
                "line": line,
                "files": outputs.written(line, folder, Path(scratch), *more),
            }
    records.write(folder / "outputs.json", found)
    records.write(folder / "keys.json", outputs.in_python(folder))


def main():
    folder, hmd = records.HERE / bf.__version__, os.environ.get("BAYESFRAIL_HMD")
    if folder.exists():
        sys.exit(f"Release {folder.name} is recorded already. Raise the version number first.")
    if not hmd:
        sys.exit("Set BAYESFRAIL_HMD: the files of `bayesfrail reproduce` are recorded too.")
    warnings.simplefilter("ignore", bf.BayesfrailWarning)
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch) / folder.name
        draft.mkdir()
        record_names(draft)
        record_fits(draft / "saved")
        record_models(draft / "models")
        record_outputs(draft, Path(hmd).resolve())
        shutil.move(draft, folder)
    print(f"Recorded {Path(bf.__file__).parent} in {folder}. Commit that folder.")


if __name__ == "__main__":
    main()
