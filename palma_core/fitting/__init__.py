"""The numerics that preprocessing, inversion, analysis and kinetics share."""
