"""From decays to numbers with intervals: D, dispersity, molar mass, species and flags."""
