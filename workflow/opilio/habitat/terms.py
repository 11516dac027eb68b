"""The terms that the presence and density models share, under the names that the tables give them."""

from collections.abc import Collection, Mapping

from opilio.habitat.covariates import POSITION, covariate_column
from opilio.smooth.terms import Cyclic, Factor, Interaction, Linear, RandomIntercept, Term, ThinPlate
from opilio.weeks import WEEKS_A_YEAR

COLUMNS = {
    "depth": "depth_m",
    "slope": "slope_m_per_km",
    "curvature": "curvature_m_per_km2",
    "week": "week",
    "temperature": "temperature_c",
    "amplitude": "amplitude_c",
    "coldest_week": "coldest_week",
}
# With spaces, which the name of a user's covariate cannot have.
SPECIES_AXES = {"species axis 1": "species_axis_1", "species axis 2": "species_axis_2"}


def place_and_year(position_basis: int, yearly_position_basis: int | None = None) -> dict[str, Term]:
    terms = {"year": Factor("year"), "position": ThinPlate(*POSITION, k=position_basis)}
    if yearly_position_basis:
        terms["yearly_position"] = Interaction(ThinPlate(*POSITION, k=yearly_position_basis), RandomIntercept("year"))
    return terms


def environment(wanted: Collection[str], available: Collection[str], basis: int) -> dict[str, Term]:
    """Smooths of the wanted covariates whose columns are available. Temperature brings all its fields."""
    wanted = [*wanted, "amplitude", "coldest_week"] if "temperature" in wanted else wanted
    return {
        name: Cyclic(column, (0, WEEKS_A_YEAR), basis) if name == "coldest_week" else ThinPlate(column, k=basis)
        for name, column in COLUMNS.items()
        if name in wanted and column in available
    }


def species_scores(available: Collection[str], basis: int) -> dict[str, Term]:
    return {name: ThinPlate(column, k=basis) for name, column in SPECIES_AXES.items() if column in available}


def user_covariates(effects: Mapping[str, str], basis: int) -> dict[str, Term]:
    def term(column: str, effect: str) -> Term:
        return {"smooth": ThinPlate(column, k=basis), "linear": Linear(column), "classes": RandomIntercept(column)}[
            effect
        ]

    return {name: term(covariate_column(name), effects[name]) for name in sorted(effects)}
