"""Rows in time: how intensity, size and width change, and at what rate."""
