# shellcheck shell=bash
export ANNEAL_SCHEDULER_ID=${SLURM_JOB_ID-}
export SLURM_SUBMIT_DIR=$ANNEAL_WORKDIR
export ANNEAL_HOSTFILE=$ANNEAL_JOB_DIR/hosts.$ANNEAL_SCHEDULER_ID
# One host needs no expanding, and scontrol is the slowest thing before the command starts.
if [[ ${SLURM_JOB_NODELIST-} =~ ^[[:alnum:]._-]+$ ]]; then
  echo "$SLURM_JOB_NODELIST"
else
  scontrol show hostnames "${SLURM_JOB_NODELIST-}"
fi >"$ANNEAL_HOSTFILE" || true
export ANNEAL_LAUNCH="srun --nodes=$ANNEAL_NODES --ntasks=${ANNEAL_GPUS:-$ANNEAL_NODES}"
ANNEAL_LAUNCH+=" --ntasks-per-node=${ANNEAL_GPUS_PER_NODE:-1}"
