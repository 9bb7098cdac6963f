"""Immutable zarr results, and one small record for each source that points at them."""
