"""From a job to a record. `process.py` tells the steps and their order."""
