"""A second process that imports matplotlib while a model compiles, and later draws one chart.

The import takes longer than all the report's own figures, and a core is idle at that time.
"""

import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Self

from bayesfrail.report.charts.chart import Chart


class ImageProcess:
    """Turns one chart into a PNG file, in a process started `ahead` or else in this one."""

    def __init__(self, *, ahead: bool) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        if ahead:
            with suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        if self._process is not None:
            with suppress(OSError), self._process:
                self._process.kill()

    def begin(self, chart: Chart) -> None:
        """Hand over the chart, and return at once."""
        self._chart = chart
        if self._process is not None and self._process.stdin is not None:
            with suppress(OSError), self._process.stdin as pipe:
                pickle.dump(chart, pipe)

    def png(self) -> bytes:
        """Return the image file."""
        if self._process is not None and self._process.stdout is not None:
            with suppress(EOFError, pickle.UnpicklingError):
                return pickle.load(self._process.stdout)
        from bayesfrail.report.charts.on_axes import png_file

        return png_file(self._chart)


if __name__ == "__main__":
    from bayesfrail.report.charts.on_axes import png_file

    pickle.dump(png_file(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
    sys.stdout.buffer.flush()
