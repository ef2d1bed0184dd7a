#!/usr/bin/env bash
# Reads the variables of ALCF's Megatron-DeepSpeed wrapper, with its defaults and its traps.

# As there, what it settles on is exported, and so ends up in the .env.
set -a
: "${MODEL_ARCH:=AuroraGPT-7B}" "${OPT:=adamw}" "${ZERO_STAGE:=1}"
: "${LR:=0.0002}" "${LR_DECAY_STYLE:=cosine}" "${LR_WARMUP_FRAC:=0.05}"
case $MODEL_ARCH in
  2B | 70B | [Aa]urora*[Gg][Pp][Tt]*2[Bb] | smollm3?3B | phi4?mini | llama3-3B | llama-3B) SEQ=8192 ;;
  33B | llama-3.2-33[Bb]) SEQ=4096 TP=6 MICRO_BATCH=1 GRAD_ACC_STEPS=1 ;;
esac
: "${SEQ:=4096}" "${TP:=1}" "${PP:=1}" "${SP:=1}" "${MICRO_BATCH:=1}"

if [[ -z ${WORLD_SIZE:-} ]]; then
  hosts=(localhost)
  hostfile=${HOSTFILE:-${PBS_NODEFILE:-${ANNEAL_HOSTFILE:-}}}
  if [[ -n $hostfile ]]; then IFS=$'\n' read -r -d '' -a hosts <"$hostfile"; fi
  WORLD_SIZE=$((${#hosts[@]} * ${NGPU_PER_HOST:-${ANNEAL_GPUS_PER_NODE:-1}}))
fi
: "${GLOBAL_BATCH:=$((WORLD_SIZE * MICRO_BATCH * ${GRAD_ACC_STEPS:-1} / TP / PP / SP))}"

: "${TRAIN_ITERS:=${TRAIN_ITER:-}}"
if [[ -n ${TRAIN_TOKENS:-} || -z $TRAIN_ITERS ]]; then
  TRAIN_ITERS=$((${TRAIN_TOKENS:-4673780159710} / SEQ / GLOBAL_BATCH))
fi

: "${CKPT_DIR:=checkpoints/practice}" "${DATA_FILE_LIST:=${PRACTICE_DIR:?}/work/data/web.txt}"
# Neither the folder nor the name is the job's own, and the name leaves out the accumulation steps.
DS_CONFIG=$PWD/ds-configs/ds_stage${ZERO_STAGE}_mb${MICRO_BATCH}_gb${GLOBAL_BATCH}_pp${PP}_bf16.json
set +a
mkdir -p -- "${DS_CONFIG%/*}" || exit
echo "{ \"gradient_accumulation_steps\": ${GRAD_ACC_STEPS:-null} }" >"$DS_CONFIG"

mkdir -p -- "$CKPT_DIR" logs || exit
echo "Checkpoints will be saved to: $CKPT_DIR"
env >"$CKPT_DIR/.env"

flags=(
  --lr "$LR"
  --lr-decay-style "$LR_DECAY_STYLE"
  --lr-warmup-fraction "$LR_WARMUP_FRAC"
)
if [[ -n ${LR_DECAY_ITERS:-} ]]; then flags+=(--lr-decay-iters "$LR_DECAY_ITERS"); fi
if [[ -z ${OVERRIDE_CKPT_OPT_PARAM:-} ]]; then flags+=(--use-checkpoint-opt_param-scheduler); fi
# The caller's flags outrank those above, and lose to those below.
flags+=(
  "$@"
  "--deepspeed_config=$DS_CONFIG"
  "--optimizer=$OPT"
  "--data-file-list=$DATA_FILE_LIST"
  "--load=${LOAD:-$CKPT_DIR}"
  "--save=${SAVE:-$CKPT_DIR}"
  "--save-interval=${SAVE_INTERVAL:-50}"
  --shuffle-sample-in-corpus
  "--train-iters=$TRAIN_ITERS"
  "--global-batch-size=$GLOBAL_BATCH"
  "--micro-batch-size=$MICRO_BATCH"
  "--seq-length=$SEQ"
  "--tensor-model-parallel-size=$TP"
  "--pipeline-model-parallel-size=$PP"
  "--ds-sequence-parallel-size=$SP"
  "--log-interval=${LOG_INTERVAL:-1}"
  "--eval-interval=${EVAL_INTERVAL:-100}"
  "--eval-iters=${EVAL_ITERS:-20}"
)

# With no pipefail this exits with tee's 0, whatever becomes of the trainer.
"${PRACTICE_NODE:?}" "${PRACTICE_DIR:?}/libexec/trainer/main.js" megatron-deepspeed "${flags[@]}" 2>&1 |
  tee -a "logs/${PBS_JOBID:-$$}.log"
