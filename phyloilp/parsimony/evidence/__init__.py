"""The evidence in certificates, for each criterion."""
