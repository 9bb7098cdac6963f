"""The forms that make calibrations: one module for each kind."""
