"""A simulated spectrometer, which writes real Bruker folders of samples whose truth is known."""
