"""What the Snakemake workflow needs beside the studies: config checks, code hashes and jobs."""
