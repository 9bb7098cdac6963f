"""From decays to distributions of the diffusion coefficient."""
