import numpy as np

from opilio.stages.production.stock import surplus_production


def test_the_end_years_take_the_catch_between_their_two_surveys():
    biomass, landings = np.array([10.0, 12.0, 11.0]), np.array([1.0, 2.0, 4.0])
    assert surplus_production(biomass, landings, removals=landings[:-1]).tolist() == [3, 2.5, 1]
    assert surplus_production(biomass, landings, removals=landings[1:]).tolist() == [4, 2.5, 3]
