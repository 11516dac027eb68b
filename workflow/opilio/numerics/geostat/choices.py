"""What the config and the Python interface both allow. It imports nothing heavy, so that the config can read it."""

from typing import Annotated, Literal

from pydantic import Field

Shape = Literal["spherical", "exponential"]
Sectors = Annotated[int, Field(ge=1, le=36)]
