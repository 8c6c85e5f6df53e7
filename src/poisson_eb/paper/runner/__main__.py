"""Run one job: ``python -m poisson_eb.paper.runner SCRIPT REQUEST THREADS LOG``.

REQUEST is the JSON that the rule builds, cut into several arguments if it is very long. The log
starts with this command, so a job can be repeated alone, in a debugger too.
"""

import signal
import sys

from poisson_eb.paper.runner.handover import hand_over

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # llvmlite can swallow a KeyboardInterrupt
    if (status := hand_over()) is None:
        from poisson_eb.paper.runner.work import main

        status = main()
    sys.exit(status)
