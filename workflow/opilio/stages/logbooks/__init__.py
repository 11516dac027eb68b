"""The fishery's records, as the depletion, habitat and fishery stages share them."""
