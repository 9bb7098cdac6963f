"""Follows the spectrometers' folders, and hands each finished experiment to the flow once."""
