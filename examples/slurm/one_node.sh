#!/usr/bin/env bash
# Run a command beside a private SLURM of one node, which ends with it. On Debian:
#
#   apt-get install --no-install-recommends slurm-wlm munge lammps
#   examples/slurm/one_node.sh alphadogs run examples/slurm/study.toml
set -euo pipefail
PATH=$PATH:/usr/sbin

if [ $# = 0 ]; then
    echo "usage: $0 COMMAND..." >&2
    exit 2
fi
# SLURM can listen on all addresses, or on the one that the machine's name has.
address=$(getent ahostsv4 "$(hostname)" | awk '{ print $1; exit }')
if [[ $address != 127.* ]]; then
    echo "$0: $(hostname) is $address, so SLURM would listen beyond this machine" >&2
    exit 1
fi

work=$(mktemp -d)
daemons=()
finish() {
    if [ ${#daemons[@]} = 3 ]; then
        scancel --quiet --user="$(id -un)" || true
        for _ in {1..50}; do
            [ -z "$(squeue --noheader)" ] && break
            sleep 0.2
        done
    fi
    [ ${#daemons[@]} = 0 ] || kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$work"
}
trap finish EXIT

read -r controller_port node_port < <(python3 -c '
import socket
print(*(each.getsockname()[1] for each in [socket.create_server(("127.0.0.1", 0)) for _ in "12"]))')
export SLURM_CONF=$work/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=one-node
SlurmctldHost=$(hostname -s)($address)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work
SlurmdSpoolDir=$work
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
KillWait=5
SlurmdParameters=config_overrides
NodeName=$(hostname -s) NodeAddr=$address CPUs=2 RealMemory=4096
PartitionName=all Nodes=ALL Default=YES
CONF

mungekey --create --keyfile="$work/munge.key"
munged --foreground --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
    --pid-file="$work/munged.pid" --seed-file="$work/munged.seed" 2>"$work/munged.log" &
daemons+=($!)
for _ in {1..100}; do
    [ -S "$work/munge.socket" ] && break
    sleep 0.1
done
for daemon in slurmctld slurmd; do
    "$daemon" -D >"$work/$daemon.log" 2>&1 &
    daemons+=($!)
done
for _ in {1..60}; do
    if [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; then
        "$@"
        exit
    fi
    sleep 0.5
done
echo "$0: SLURM did not start" >&2
tail "$work"/*.log >&2
exit 1
