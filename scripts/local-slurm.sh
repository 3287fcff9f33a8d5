#!/usr/bin/env bash
# A private one-node Slurm on loopback, for tests and for trying the cluster path.
#
#   scripts/local-slurm.sh COMMAND...    run COMMAND with the cluster up, then take it down
#
# On Debian or Ubuntu: apt-get install --no-install-recommends slurmctld slurmd slurm-client munge
set -euo pipefail
PATH=$PATH:/usr/sbin
fail() { echo "local-slurm: $*" >&2; exit 1; }

[ $# -gt 0 ] || fail "give a command to run"
for program in munged slurmctld slurmd sbatch; do
  command -v $program >/dev/null || fail "$program is missing; the top of $0 names the packages"
done
# The daemons listen on whatever the host name resolves to.
address=$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }')
[[ $address == 127.* ]] || fail "$(hostname) must resolve to a loopback address in /etc/hosts"

free_port() {
  python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
}
within() {
  local deadline=$((SECONDS + $1))
  until "${@:2}"; do
    [ $SECONDS -lt $deadline ] || return 1
    sleep 0.1
  done
}
node_is_idle() { [ "$(timeout 2 sinfo --noheader --format=%t 2>/dev/null)" = idle ]; }
queue_is_empty() { [ -z "$(timeout 2 squeue --noheader 2>/dev/null)" ]; }

home=$(mktemp -d /tmp/local-slurm.XXXXXX) # short, because it holds a socket
chmod 755 "$home"
mkdir "$home/state" "$home/spool"
export SLURM_CONF=$home/slurm.conf
daemons=()

launch() {
  setsid "$@" </dev/null >"$home/$1.log" 2>&1 &
  daemons+=($!)
}
shut_down() {
  timeout 5 scancel --user="$(id -un)" 2>/dev/null || true # jobs would outlive the daemons
  within 20 queue_is_empty || true
  kill "${daemons[@]}" 2>/dev/null || true
  wait
  rm -rf "$home"
}
trap shut_down EXIT

cat >"$SLURM_CONF" <<SETTINGS
ClusterName=local
SlurmctldHost=$(hostname -s)($address)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$home/munge.socket
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=5
MailProg=/bin/true
ReturnToService=2
# Small, so that tests meet the limit.
MaxArraySize=4
# More CPUs than a laptop has, so that controllers and workers never wait for one another.
SlurmdParameters=config_overrides
NodeName=$(hostname -s) NodeAddr=$address CPUs=32 RealMemory=64000
PartitionName=local Nodes=ALL Default=YES MaxTime=60 State=UP
SETTINGS

(umask 077 && head -c 128 /dev/urandom >"$home/munge.key")
launch munged --foreground --socket="$home/munge.socket" --key-file="$home/munge.key" \
  --pid-file="$home/munged.pid" --seed-file="$home/munge.seed"
within 10 test -S "$home/munge.socket" || fail "$(cat "$home/munged.log")"
launch slurmctld -D
launch slurmd -D
within 30 node_is_idle || fail "$(tail "$home"/*.log)"

SWEEP_TEST_SLURM=1 "$@"
