import pytest
from matplotlib.figure import Figure

import bayesfrail as bf
from bayesfrail.report.plots.backtest import backtest_pit, backtest_scores


@pytest.fixture(scope="module")
def result():
    data = bf.example_data().select(years=(1990, 2010), ages=(70, 80))
    return bf.backtest({"_a $x$": "lee-carter"}, data, method="mle", samples=50, progress=False)


def test_the_lines_are_the_summary_and_labels_stay_text(result):
    ax = backtest_scores(result, "crps", "age", ax=Figure().add_subplot(), horizons=(1, 5))
    assert ax.lines[0].get_ydata() == pytest.approx(result.summary("age", horizons=(1, 5))["crps"])
    assert [text.get_text() for text in ax.get_legend().texts] == [r"_a \$x\$"]
    with pytest.raises(bf.ArgumentError, match="Unknown score"):
        backtest_scores(result, "log_score", quantity="life_expectancy")


def test_the_pit_histogram_counts_every_outcome(result):
    shares = backtest_pit(result, ax=Figure().add_subplot()).patches[0].get_data().values
    assert shares.sum() == pytest.approx(1)
    assert shares[0] == pytest.approx((result.table["pit"] < 0.1).mean())
