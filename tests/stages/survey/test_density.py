import numpy as np
import pandas as pd
import pytest

from opilio.stages.survey.crabs import Category, Discriminant, catch_per_tow, female_maturity, male_maturity, weight_g
from opilio.stages.survey.settings.records import Maturity

RULES = Maturity()


def density_per_km2(tows, crabs, category):
    return catch_per_tow(tows, crabs[category.holds(crabs).fillna(False)], category.unit).density


def test_the_newfoundland_claw_rule_parts_males_at_its_power_curve():
    # 0.0806 × 100^1.1999 = 20.236 mm.
    crabs = pd.DataFrame({"carapace_width_mm": 100, "chela_height_mm": [20.23, 20.24]})
    assert male_maturity(crabs, Discriminant.from_power_curve(0.0806, 1.1999), 0, 300).tolist() == [False, True]


def test_a_male_is_classed_by_his_claw_between_the_size_limits():
    # At 100 mm the line is at a claw of 21.06 mm.
    crabs = pd.DataFrame(
        {"carapace_width_mm": [100, 100, 100, 39, 126, np.nan], "chela_height_mm": [21.1, 21, np.nan, 30, np.nan, 20]}
    )
    mature = male_maturity(crabs, Discriminant(**dict(RULES.male)), 40, 125)
    assert mature.tolist() == [True, False, pd.NA, False, True, pd.NA]


def test_a_female_is_mature_by_her_abdomen_or_any_egg_record():
    # At 60 mm the line is at an abdomen of 34.7 mm.
    crabs = pd.DataFrame(
        {
            "carapace_width_mm": 60,
            "abdomen_width_mm": [35, 34, 34, np.nan, np.nan],
            "has_egg_record": [False, False, True, True, False],
        }
    )
    assert female_maturity(crabs, Discriminant(**dict(RULES.female))).tolist() == [True, False, True, True, pd.NA]


def test_density_is_catch_over_swept_area_and_an_empty_tow_is_zero():
    tows = pd.DataFrame({"tow": ["a", "b"], "swept_area_km2": [0.002, 0.003]})
    crabs = pd.DataFrame({"tow": "a", "sex": "male", "carapace_width_mm": [100, 95, 94.99, 100]})
    crabs["mature"] = pd.array([True, True, True, None], dtype="boolean")
    crabs["weight_g"] = weight_g(crabs.carapace_width_mm, 0.0002665, 3.098)
    legal = {"sex": "male", "mature": True, "min_width_mm": 95}
    assert density_per_km2(tows, crabs, Category("crabs", **legal)).tolist() == [1000, 0]
    assert density_per_km2(tows, crabs, Category("t", **legal)).tolist() == pytest.approx([0.3878, 0], rel=1e-3)
    assert density_per_km2(tows, crabs, Category("crabs", below_width_mm=95)).tolist() == [500, 0]
    assert density_per_km2(tows, crabs, Category("t", mature=False)).tolist() == [0, 0]
