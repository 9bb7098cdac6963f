"""From raw rows to real, phased spectra on a flat baseline."""
