import pytest

from opilio.simulate.divisions_scenario import simulate_divisions
from opilio.simulate.stock_scenario import simulate_stock


@pytest.fixture(scope="session")
def stock():
    return simulate_stock(range(2001, 2015), seed=1, tows_per_year=220)


@pytest.fixture(scope="session")
def divisions():
    return simulate_divisions(range(2005, 2025), seed=1, tows_per_year=240)
