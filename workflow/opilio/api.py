"""The public Python interface. These names keep working in later versions; every other module is private."""

from opilio.advice.harvest import HarvestRule
from opilio.depletion.fit import fit_depletion
from opilio.depletion.leslie_delury import delury, leslie
from opilio.depletion.records import Formulation, GriddedData
from opilio.errors import InputError
from opilio.geostat.kriging import krige
from opilio.geostat.model import VariogramModel
from opilio.geostat.neighbourhood import Sites, find_neighbourhoods, leave_one_out
from opilio.geostat.sectors import SectorSearch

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
