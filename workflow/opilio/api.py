"""The public Python interface. These names keep working in later versions; every other module is private."""

from opilio.base.errors import InputError
from opilio.numerics.geostat.kriging import krige
from opilio.numerics.geostat.neighbourhood import SectorSearch, Sites, find_neighbourhoods, leave_one_out
from opilio.numerics.geostat.variogram import VariogramModel
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.depletion.fit import fit_depletion
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.leslie_delury import delury, leslie
from opilio.stages.depletion.records import GriddedData

__all__ = [
    "Formulation",
    "GriddedData",
    "HarvestRule",
    "InputError",
    "SectorSearch",
    "Sites",
    "VariogramModel",
    "delury",
    "find_neighbourhoods",
    "fit_depletion",
    "krige",
    "leave_one_out",
    "leslie",
]
