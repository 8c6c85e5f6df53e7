"""Speed and accuracy measurements; `python -m benchmarks --help`. Not part of the package."""
