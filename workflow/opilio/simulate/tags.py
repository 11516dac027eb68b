"""Tagged crabs, some of which are caught again a short walk away."""

import numpy as np
import pandas as pd
import shapely

from opilio.simulate.dataset import Part, dates, known_constants
from opilio.simulate.seascape import positions, random_points_km

_TAGS = 1500
_RECAPTURED_SHARE = 0.2
_DISPLACEMENT_SD_KM = 10  # along each axis, however long the crab is free


def simulate_tags(years: range, shelf: shapely.Polygon, rng: np.random.Generator) -> Part:
    far_from_land = shelf.buffer(-4 * _DISPLACEMENT_SD_KM)
    release = pd.DataFrame(random_points_km(far_from_land, _TAGS, rng), columns=["x_km", "y_km"])
    release_year = np.sort(rng.choice(years, _TAGS))
    recapture = release + rng.normal(0, _DISPLACEMENT_SD_KM, release.shape)
    recapture_year = release_year + rng.integers(1, 4, _TAGS)
    recaptured = (rng.random(_TAGS) < _RECAPTURED_SHARE) & (recapture_year < years.stop)

    releases = pd.DataFrame({"date": dates(release_year, rng.integers(200, 270, _TAGS)), **positions(release)})
    recaptures = pd.DataFrame({"date": dates(recapture_year, rng.integers(110, 185, _TAGS)), **positions(recapture)})
    tags = releases.add_prefix("release_").join(recaptures[recaptured].add_prefix("recapture_"))
    tags.insert(0, "tag", [f"T{number + 1:04}" for number in tags.index])
    return Part({"tags": tags}, [known_constants({"tag_distance_km": _DISPLACEMENT_SD_KM * np.sqrt(np.pi / 2)})])
