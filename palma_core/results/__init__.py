"""What a result says, as typed models. The JSON, the attributes and every table come from these."""
