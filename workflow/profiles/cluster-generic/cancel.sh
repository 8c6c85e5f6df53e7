#!/bin/sh
# Cancel the jobs with the given ids.
if command -v qdel > /dev/null && [ "$POISSON_EB_SCHEDULER" != lsf ]; then
    exec qdel "$@"
fi
exec bkill "$@"
