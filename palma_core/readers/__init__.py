"""From spectrometer files to experiments."""
