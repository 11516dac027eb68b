"""Survey totals by kriging and the estimators beside it."""
