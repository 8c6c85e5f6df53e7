"""Everything that fits a prior. Imports only the model."""
