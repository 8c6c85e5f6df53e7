"""`poisson-eb verify`: check a results folder from its own files alone."""
