"""The audit: stored results and the published values in, verdicts out. It fits nothing."""
