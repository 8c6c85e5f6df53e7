"""`snakemake --lint`, less its wish for a conda environment on each rule.

Every job runs in the Python that runs Snakemake, so such an environment would never be used.
The text is read because `--lint json` prints text too.
"""

import re
import subprocess
import sys

WAIVED = "Specify a conda environment or container for each rule."

command = [sys.executable, "-m", "snakemake", "--lint", "text", *sys.argv[1:]]
done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
_, *blocks = done.stdout.split("Lints for ")
if done.returncode and not blocks:
    sys.exit(done.stdout)
faults = [
    f"{block.splitlines()[0]} {title}"
    for block in blocks
    for title in re.findall(r"^ +\* (.*):$", block, re.MULTILINE) or [block]
    if title != WAIVED
]
sys.exit("\n".join(faults) or 0)
