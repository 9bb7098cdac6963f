"""Tables of decays, as text or xlsx."""
