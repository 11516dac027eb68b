"""The record of a run, and the checks that others can make of it."""
