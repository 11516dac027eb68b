#!/bin/sh
# Start or stop a one-node Slurm on loopback, to try this profile. It has no authentication: use a machine of your own.
# Needs root, and Debian's slurmctld, slurmd and slurm-client.
set -eu
conf=/etc/slurm/slurm.conf # The executor plugin clears SLURM_CONF, so no other place will do.
state=/var/tmp/opilio-slurm
mark="# Written by opilio's one-node.sh"

if [ -e "$conf" ] && [ "$(head -n 1 "$conf")" != "$mark" ]; then
    echo "$conf belongs to another Slurm, and is left alone." >&2
    exit 1
fi

case "${1:-}" in
start)
    mkdir -p "$(dirname "$conf")" "$state/controller" "$state/node"
    cat >"$conf" <<CONF
$mark
ClusterName=opilio
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
SlurmUser=root
MinJobAge=600
ReturnToService=2
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
NodeName=localhost NodeAddr=127.0.0.1 CPUs=16 RealMemory=64000
PartitionName=main Nodes=localhost Default=YES MaxTime=INFINITE State=UP
CONF
    slurmctld -c
    slurmd -N localhost
    for _ in $(seq 30); do
        [ "$(sinfo --noheader --format=%t 2>/dev/null)" = idle ] && exit 0
        sleep 1
    done
    echo "The node did not come up. See the logs in $state." >&2
    exit 1
    ;;
stop)
    scontrol shutdown
    sleep 2
    rm -rf "$conf" "$state"
    ;;
*)
    echo "usage: $0 start|stop" >&2
    exit 2
    ;;
esac
