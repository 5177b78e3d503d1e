#!/bin/bash
# Solves a job with one worker for each Slurm task. Submit it from a folder that all nodes see:
#
#   sbatch --nodes=4 --ntasks-per-node=1 --cpus-per-task=32 gravfem.sbatch JOB.toml [OPTION]...
#
# The options go to `gravfem solve`. These variables change the defaults:
#
#   GRAVFEM_BIN           the program, if it is not on the PATH
#   GRAVFEM_ADDRESS       the first node's name or address on the network to use; IPv6 in brackets
#   GRAVFEM_PORT          a free UDP port on that node
#   GRAVFEM_JOIN_TIMEOUT  the seconds after which the run begins without missing workers; 300
#
#SBATCH --job-name=gravfem
#SBATCH --no-kill
set -euo pipefail

: "${1:?name a job file}" "${SLURM_NTASKS:?give sbatch --ntasks or --ntasks-per-node}"
program=${GRAVFEM_BIN:-gravfem}
threads=${SLURM_CPUS_PER_TASK:-1}
port=${GRAVFEM_PORT:-$((20000 + SLURM_JOB_ID % 10000))}
# Without --all, a hidden partition's nodes are not listed.
address=${GRAVFEM_ADDRESS:-$(sinfo --all --noheader --nodes="$SLURMD_NODENAME" --format=%o | sed -n 1p)}
: "${address:?sinfo gives no address for this node: set GRAVFEM_ADDRESS}"
listen=0.0.0.0
[[ $address == \[* ]] && listen='[::]'

credentials=$(mktemp -d "$PWD/.gravfem-credentials-XXXXXX")
clean_up() {
    jobs -p | xargs -r kill 2>/dev/null || true
    rm -rf "$credentials"
    wait
}
trap clean_up EXIT
"$program" credentials "$credentials"

# The step must outlive a lost task or node: gravfem goes on with the rest.
srun --cpus-per-task="$threads" --no-kill --kill-on-bad-exit=0 --wait=0 --label --quiet \
    "$program" worker --join "$address:$port" --credentials "$credentials" --threads "$threads" &

"$program" solve "$@" --listen "$listen:$port" --credentials "$credentials" \
    --workers "$SLURM_NTASKS" --join-timeout "${GRAVFEM_JOIN_TIMEOUT:-300}" &
coordinator=$!

# Workers never end by themselves, so if srun ends first there is nobody left to wait for.
wait -n || true
kill "$coordinator" 2>/dev/null || true
wait "$coordinator"
