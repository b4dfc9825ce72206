#!/bin/bash
# Run a command beside a one-node SLURM that listens only on loopback, and end the daemons afterwards.
set -euo pipefail

if ! command -v slurmctld >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends slurmctld slurmd slurm-client munge
fi

folder=$(mktemp -d)
chmod 755 "$folder"
daemons=()
trap 'kill "${daemons[@]}"; wait; rm -rf "$folder"' EXIT

export SLURM_CONF=$folder/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=localhost
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=12 RealMemory=64000
PartitionName=all Nodes=ALL Default=YES
END

# SLURM binds to whatever the host's name stands for, so the daemons get a namespace in which that is localhost.
as_localhost() { exec unshare --uts sh -c 'hostname localhost; exec "$@"' sh "$@"; }

head -c 1024 /dev/urandom >"$folder/munge.key"
chmod 600 "$folder/munge.key"
munged --foreground --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
    --pid-file="$folder/munge.pid" --seed-file="$folder/munge.seed" 2>"$folder/munge.log" &
daemons+=($!)
sleep 1
for daemon in slurmctld slurmd; do
    as_localhost "$daemon" -D 2>"$folder/$daemon.log" &
    daemons+=($!)
done
if ! timeout 60 sh -c 'until sinfo -h -o %T 2>/dev/null | grep -q idle; do sleep 1; done'; then
    tail "$folder"/*.log >&2
    exit 1
fi

"$@"
