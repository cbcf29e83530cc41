import numpy as np
import pandas as pd
import pytest

ONE_SD = 0.6827


def simulate(stock_of, years=20, *, seed=0, process=0.3, error=0.15, rho=0.0):
    """Indices of the surveys s0, s1, ..., which see these stocks with AR(1) errors."""
    rng = np.random.default_rng(seed)
    paths = rng.normal(0, process, (years, max(stock_of) + 1)).cumsum(axis=0)
    errors = rng.normal(0, error, (years, len(stock_of)))
    for t in range(1, years):
        errors[t] = rho * errors[t - 1] + (1 - rho**2) ** 0.5 * errors[t]
    return pd.DataFrame(np.exp(paths[:, stock_of] + errors), range(2000, 2000 + years)).add_prefix("s")


def hypotheses(*names):
    """Each named by its surveys' stocks, such as AAB."""
    return pd.DataFrame({name: list(name) for name in names}, [f"s{i}" for i in range(len(names[0]))])


def check_moments(row, mean, sd):
    """The row has an estimate, and an interval at the level ONE_SD."""
    assert row["estimate"] == pytest.approx(mean, abs=0.15 * sd)
    assert (row["upper"] - row["lower"]) / 2 == pytest.approx(sd, rel=0.12)
