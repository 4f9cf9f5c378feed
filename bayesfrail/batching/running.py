"""`batch`: run the jobs of a plan, and gather them in one table."""

import sys
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from bayesfrail.batching.batch_folder import BatchFolder
from bayesfrail.batching.jobs import Entry, Row, make_jobs, run_job
from bayesfrail.batching.plan import make_plan
from bayesfrail.errors import DataError, StorageError
from bayesfrail.files import PathLike
from bayesfrail.parallel import run_jobs


def batch(
    source: Any,
    out: PathLike,
    *,
    executor: Executor | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **settings: Any,
) -> pd.DataFrame:
    """Fit and forecast populations × sexes × models × origins, and return one row for each.

    Each job's files go in `out`/jobs/, and the table in `out`/batch.csv. A job that fails gets
    the `status` "failed" and a `message`, and the others go on. Calling again takes up only the
    jobs that are not finished. The results do not depend on the executor or its size.

    Args:
        source: A TOML plan; a folder or zip of HMD files; a list of data files; or a dict of
            `MortalityData` by name.
        out: The folder for the results.
        executor: Any `concurrent.futures` executor, such as one from `bf.open_executor`. By
            default the jobs run in this process, one after another.
        overwrite: Whether results of other data or settings in `out` may be replaced.
        progress: Whether to report on standard error.
        settings: Keys of a plan, which replace the file's: `models`, `countries`, `sexes`,
            `origins`, `window`, `ages`, `method`, `horizon`, `seed` and the rest of docs/batch.md.
    """
    entries = make_jobs(make_plan(source, settings))
    jobs = {name: entry.job for name, entry in entries.items() if entry.job}
    if not jobs:
        raise DataError(f"No job of this batch can run. {next(iter(entries.values())).error}")
    folder = BatchFolder(out, entries, overwrite=overwrite)
    rows = {name: row for name, job in jobs.items() if (row := folder.finished(name, job))}
    waiting = {name: job for name, job in jobs.items() if name not in rows}
    if progress:
        counts = {"to run": len(waiting), "already finished": len(rows)}
        counts["without usable data"] = len(entries) - len(jobs)
        parts = (f"{count} {state}" for state, count in counts.items() if count)
        print(f"Jobs: {', '.join(parts)}.", file=sys.stderr)

    for outcome in run_jobs(run_job, waiting, executor=executor, progress=progress):
        name, result = outcome.key, outcome.value
        if result is None:
            rows[name] = _failed(outcome.error)
            continue
        row = None
        if result.error is None:
            status = "ok" if result.row.pop("converged") else "not converged"
            message = " ".join(dict.fromkeys([*outcome.notes, *jobs[name].data.notes]))
            row = {"status": status, **result.row, "message": message}
        try:
            folder.save(name, jobs[name], result.files, row)
            rows[name] = row or _failed(result.error)
        except StorageError as error:
            rows[name] = _failed(str(error))

    table = _table(entries, rows)
    folder.save_table(table)
    return table


def _failed(message: str | None) -> Row:
    return {"status": "failed", "message": message}


def _table(entries: dict[str, Entry], rows: dict[str, Row]) -> pd.DataFrame:
    lines = []
    for name, (identity, job, error) in entries.items():
        row = rows.get(name) or _failed(error)
        line = {"job": name, **identity, "status": row["status"]}
        if job is not None:
            ages = job.data.ages
            line |= {"first_year": int(job.data.years[0]), "seed": job.fit["seed"]}
            line |= {"first_age": int(ages[0]), "last_age": int(ages[-1])}
        # A row read back from JSON has None where a fresh one has NaN.
        figures = {k: float("nan") if v is None else v for k, v in row.items() if k not in line}
        lines.append(line | figures)
    table = pd.DataFrame(lines)
    whole = ["origin", "first_year", "seed", "first_age", "last_age"]
    return table.astype(dict.fromkeys(whole, "Int64"))[[*table.columns.drop("message"), "message"]]
