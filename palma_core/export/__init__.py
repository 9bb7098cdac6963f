"""Results as figures, tables and reports. The dashboard draws from the same views."""
