"""Snakemake with a short account of the run: ``python -m poisson_eb.paper.runner.launch ARGS``.

The arguments, the signals and the exit status are Snakemake's own.
"""

import gc
import io
import sys
from argparse import Namespace
from contextlib import redirect_stderr

if __name__ == "__main__":
    gc.set_threshold(100_000)  # imports make many objects and no garbage

from snakemake import cli
from snakemake.exceptions import print_exception
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from poisson_eb.paper.runner import progress

LOGGER = "poisson-eb"
#: Whoever sets one of these, also in a profile, asks for Snakemake's own output.
OWN_OUTPUT = ("verbose", "dryrun", "quiet", "logger", "printshellcmds", "debug", "debug_dag")


def main(arguments: list[str]) -> int:
    remarks = io.StringIO()  # the names of the profiles, or a usage error
    try:
        with redirect_stderr(remarks):
            parser, options = cli.parse_args(arguments)
    except SystemExit as stop:
        if stop.code:  # without the hundred lines of usage
            cause = remarks.getvalue().rpartition("error: ")[2].strip()
            print(f"poisson-eb: error: {cause} (see snakemake --help)", file=sys.stderr)
        raise
    if any(getattr(options, name) for name in OWN_OUTPUT):
        sys.stderr.write(remarks.getvalue())
    else:
        _use_our_logger(options)
    return 0 if cli.args_to_api(options, parser) else 1


def _use_our_logger(options: Namespace) -> None:
    """Registered here and not as a package, which every other workflow would have to import."""
    registry = LoggerPluginRegistry()
    registry.register_plugin(registry.module_prefix + LOGGER.replace("-", "_"), progress)
    options.logger = [LOGGER]


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        print_exception(error)
        sys.exit(1)
    finally:
        gc.freeze()  # spares the collection at exit
