#!/bin/sh
# Cancel the jobs with the given ids.
case $POISSON_EB_SCHEDULER in
    sge | pbs) exec qdel "$@" ;;
    lsf) exec bkill "$@" ;;
    slurm) exec scancel "$@" ;;
esac
for program in qdel bkill scancel; do
    if command -v $program > /dev/null; then exec $program "$@"; fi
done
echo "cannot cancel the jobs $*: found no qdel, bkill or scancel" >&2
exit 1
