"""The sections of a result's page. Experiments and series share most."""
