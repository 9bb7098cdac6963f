"""Bruker TopSpin experiment directories."""
