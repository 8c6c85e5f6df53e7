#!/usr/bin/env bash
# Run a command beside a one-node Slurm: tests/slurm/one-node.sh COMMAND...
#
# All of it runs in new namespaces. The network has only loopback, a scratch folder hides /etc/slurm,
# and the kernel ends every process in the PID namespace when this script ends, however it ends.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

fail() {
    echo "test-slurm: $*" >&2
    exit 1
}

if [[ ${1:-} != --inside ]]; then
    for program in slurmctld slurmd sbatch munged mungekey ip unshare; do
        command -v $program > /dev/null || fail "$program is missing: apt-get install slurm-wlm munge iproute2"
    done
    ((EUID == 0)) || fail "needs root, for Slurm's daemons and the namespaces"
    unshare --net --mount --pid --fork true || fail "this machine does not permit namespaces"
    exec setpriv --pdeathsig KILL unshare --net --mount --pid --kill-child --mount-proc "$0" --inside "$@"
fi
shift
(($$ == 1)) || fail "--inside is for this script's own use"

unset "${!SLURM_@}" "${!SBATCH_@}" "${!SRUN_@}" "${!SQUEUE_@}"
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # without a second address, localhost does not resolve

# The plugin drops SLURM_CONF before it calls srun, so the file has to be at the usual place.
D=/etc/slurm
mount -t tmpfs -o mode=755 scratch $D
mkdir $D/state $D/spool
cat > $D/slurm.conf << END
ClusterName=one-node
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$D/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$D/state
SlurmdSpoolDir=$D/spool
SlurmctldPidFile=$D/slurmctld.pid
SlurmdPidFile=$D/slurmd.pid
SlurmctldLogFile=$D/slurmctld.log
SlurmdLogFile=$D/slurmd.log
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
# Kill a job that uses more memory than its rule declares.
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherParams=OverMemoryKill
JobAcctGatherFrequency=1
MinJobAge=3600
NodeName=localhost CPUs=2 RealMemory=8000
PartitionName=debug Nodes=ALL Default=YES State=UP
PartitionName=other Nodes=ALL State=UP
END

mungekey --create --keyfile $D/munge.key
munged --force --key-file $D/munge.key --socket $D/munge.socket --pid-file $D/munged.pid \
    --log-file $D/munged.log --seed-file $D/munged.seed
slurmctld
slurmd -N localhost

for _ in {1..60}; do
    [[ $(sinfo --noheader --partition debug --format %T) == idle ]] && ready=1 && break
    sleep 0.5
done
[[ ${ready:-} ]] || fail "Slurm did not start:"$'\n'"$(tail -n 20 $D/*.log)"

trap 'exit 130' INT TERM
ONE_NODE_SLURM=1 "$@" &
wait $! || {
    status=$?
    tail -n 20 $D/slurm*.log >&2
    exit $status
}
