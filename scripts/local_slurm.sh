#!/usr/bin/env bash
# Run a command, or a shell, beside a one-node SLURM from Debian's slurm-wlm. Needs root.
#
#   scripts/local_slurm.sh [COMMAND ...]
#
# The daemons get namespaces of their own, in which loopback is the only interface. So nothing
# outside can reach them, they touch no other SLURM, and they and their jobs end with the command.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=scripts/install/system.sh
source "$root/scripts/install/system.sh"

if [[ -z ${HPCAD_SLURM_STATE:-} ]]; then
    [[ $(id -u) == 0 ]] || fail "SLURM's daemons need root. Use sudo, or a virtual machine."
    apt_install "a one-node SLURM" slurm-wlm munge iproute2 libpmix-dev || exit 1
    HPCAD_SLURM_STATE=$(mktemp -d -t hpcad-slurm.XXXXXX)
    export HPCAD_SLURM_STATE
    trap 'rm -rf "$HPCAD_SLURM_STATE"' EXIT
    unshare --net --uts --pid --mount-proc --fork --kill-child "$0" "$@"
    exit
fi

state=$HPCAD_SLURM_STATE
hostname localhost
ip link set lo up
# With 127.0.0.1 alone, the C library takes IPv4 to be absent and resolves no name for SLURM.
ip address add 127.0.0.2/8 dev lo

chmod 755 "$state"
mkdir "$state/controller" "$state/node"
export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=hpcad
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthType=auth/munge
# A requeued job waits for its credential to expire.
AuthInfo=socket=$state/munge.socket,cred_expire=10
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,batch_sched_delay=0
ReturnToService=2
# The node claims 64 cores whatever it has, so that the job scripts run as they are.
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=64
PartitionName=local Nodes=localhost Default=YES MaxTime=INFINITE State=UP
CONF

mungekey --create --keyfile "$state/munge.key"
munged --key-file "$state/munge.key" --socket "$state/munge.socket" --pid-file "$state/munge.pid" \
    --log-file "$state/munge.log" --seed-file "$state/munge.seed"
slurmctld
slurmd -N localhost
until [[ $(sinfo --noheader --format %t 2>/dev/null) == idle ]]; do
    if ((SECONDS > 60)); then
        tail "$state"/*.log >&2
        fail "SLURM did not start."
    fi
    sleep 0.5
done

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1
export OMPI_MCA_oob_tcp_if_include=lo
# Not exec: this shell is the first process here, and must reap the daemons' children.
"${@:-bash}"
exit
