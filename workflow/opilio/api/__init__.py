"""The public Python interface. These names keep working in later versions; every other module is private."""

from opilio.api.biomass import estimate_biomass, fit_variograms, strap
from opilio.api.decision import decision_table
from opilio.api.depletion import fit_depletion
from opilio.api.models import fit_population, fit_production, fit_recruitment
from opilio.api.points import find_neighbourhoods, krige, leave_one_out
from opilio.api.results import CheckWarning, Results, open_results
from opilio.api.samples import read_resource, simulate_survey
from opilio.api.survey import tow_densities
from opilio.api.workspace import input_limits
from opilio.base.errors import InputError
from opilio.numerics.geostat.neighbourhood import SectorSearch
from opilio.numerics.geostat.sites import Sites
from opilio.numerics.geostat.variogram import VariogramModel
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.leslie_delury import delury, leslie
from opilio.stages.depletion.records import GriddedData

__all__ = [
    "CheckWarning",
    "Formulation",
    "GriddedData",
    "HarvestRule",
    "InputError",
    "Results",
    "SectorSearch",
    "Sites",
    "VariogramModel",
    "decision_table",
    "delury",
    "estimate_biomass",
    "find_neighbourhoods",
    "fit_depletion",
    "fit_population",
    "fit_production",
    "fit_recruitment",
    "fit_variograms",
    "input_limits",
    "krige",
    "leave_one_out",
    "leslie",
    "open_results",
    "read_resource",
    "simulate_survey",
    "strap",
    "tow_densities",
]
