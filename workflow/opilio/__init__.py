"""A reproducible snow crab stock assessment."""

import sys

from opilio.base.moved import MovedPackages

__version__ = "0.4.0"

sys.meta_path.insert(0, MovedPackages())
