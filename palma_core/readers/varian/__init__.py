"""Varian and Agilent `.fid` folders."""
