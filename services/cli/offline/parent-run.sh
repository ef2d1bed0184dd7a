# shellcheck shell=bash disable=SC2034,SC2154
# Sets $taken to what the run in $parent recorded of $names. If its TRAIN_ITERS is among them, the
# cooldown keeps that, and $ending ends it at step $last. The file is someone else's and holds
# secrets, so it is never sourced, and a value that is not plain is left out.
declare -A recorded=()
taken=() ending=()
if [[ -f $parent/.env && -r $parent/.env ]]; then
  while IFS='=' read -r name value; do
    name=${name#export } value=${value%$'\r'}
    [[ $name =~ ^[A-Z_0-9]+$ && " $names " == *" $name "* ]] || continue
    [[ $value =~ ^[[:alnum:]_@%+=:,./-]+$ ]] || continue
    recorded[$name]=$value
    [[ $name == TRAIN_ITERS ]] || taken+=("$name=${value/#AuroraGPT-70B/70B}")
  done <"$parent/.env"
fi
horizon=${recorded[TRAIN_ITERS]-}
if [[ $horizon =~ ^[1-9][0-9]*$ ]] && ((horizon >= last)); then
  taken+=("TRAIN_ITERS=$horizon" "LR_DECAY_ITERS=$last")
  # Its tokens so far are known only if the batch is its own.
  if [[ "${recorded[GLOBAL_BATCH]-} ${recorded[SEQ]-}" =~ ^([1-9][0-9]*)\ ([1-9][0-9]*)$ ]]; then
    ending=("--train-tokens=$((last * BASH_REMATCH[1] * BASH_REMATCH[2]))")
  else
    ending=("--exit-interval=$last")
  fi
elif [[ $names == *TRAIN_ITERS* ]]; then
  echo "Warning: the run's sample order is not known to reach step $last, so samples may repeat." >&2
fi
echo "Taken from $parent/.env: ${taken[*]:-nothing}"
