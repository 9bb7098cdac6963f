"""From decays to distributions of D: one file for each method, and their registry."""
