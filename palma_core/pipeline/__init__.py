"""The steps from a source to a result, as plain functions that any runner can call."""
