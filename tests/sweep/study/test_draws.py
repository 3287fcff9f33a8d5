import numpy as np
import pytest
from scipy import stats

from sweep import InputError

UNIFORM = {"distribution": "uniform", "low": 0, "high": 1}
METHODS = ["random", "latin_hypercube", "sobol"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("written", "law"),
    [
        ({"distribution": "uniform", "low": 2, "high": 5}, stats.uniform(2, 3)),
        ({"distribution": "normal", "mean": 1, "sd": 2}, stats.norm(1, 2)),
        ({"distribution": "truncated_normal", "mean": 1, "sd": 2, "low": 1}, stats.halfnorm(1, 2)),
        ({"distribution": "log_normal", "median": 3, "sigma": 0.5}, stats.lognorm(0.5, scale=3)),
    ],
)
def test_draws_follow_their_distribution(read, method, written, law):
    values = read(draws={"count": 2000, "method": method, "x": written}).axes[0].columns["x"]
    assert stats.kstest(values, law.cdf).statistic < (0.04 if method == "random" else 0.004)


@pytest.mark.parametrize("method", METHODS)
def test_draws_depend_on_the_seed_alone(read, method):
    def drawn(seed, names, **keys):
        draws = {"count": 50, "seed": seed, "method": method, **dict.fromkeys(names, UNIFORM)}
        return read(draws=draws, **keys).axes[-1].columns

    first = drawn(1, "xy")
    np.testing.assert_equal(drawn(1, "yx", grid={"weeks": [1, 2]}), first)
    assert not np.isin(drawn(2, "xy")["x"], first["x"]).any()
    assert abs(np.corrcoef(first["x"], first["y"])[0, 1]) < 0.4


def test_more_random_draws_keep_the_earlier_ones(read):
    few = read(draws={"count": 5, "x": UNIFORM}).axes[0].columns["x"]
    many = read(draws={"count": 9, "tax": UNIFORM, "x": UNIFORM}).axes[0].columns["x"]
    assert many[:5].tolist() == few.tolist()


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        ({"tax": {"distribution": "normal", "mean": 0, "sd": 1}}, "a draw of tax is"),
        ({"weeks": UNIFORM}, "whole number"),
        ({"x": {**UNIFORM, "low": 2}}, "must be below high"),
        ({"x": {"distribution": "gauss"}}, "Choose from"),
        ({"x": {"distribution": "normal", "mean": 0, "sd": 0}}, "sd is 0"),
        ({"x": UNIFORM, "method": "grid"}, "method"),
        ({}, "names no parameter"),
    ],
)
def test_bad_draws_are_explained(read, draws, message):
    with pytest.raises(InputError, match=message):
        read(draws={"count": 20, **draws})
