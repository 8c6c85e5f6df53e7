"""The NPMLE of many rows with unequal exposures, in NumPy. Start at `iterate.solve`."""
