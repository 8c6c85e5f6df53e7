"""What the Snakemake workflow needs beside the studies: the checked config, stamps and locks.

The Snakefile imports this package, perhaps in a Snakemake without our libraries. So its modules
import only the standard library and Snakemake's own dependencies.
"""
