# shellcheck shell=bash
# One scan of every watched folder. Only logs that have grown, and jobs that have ended, cost a process.
# shellcheck disable=SC2154

log_keys=() log_groups=() log_paths=() log_offsets=()

# Groups are named as they are entered, so that a read which hangs can be pinned on one.
enter() {
  group=$1
  emit enter "$1"
}

# stage:ID, folder, the newest step known (or -1)
watch_checkpoints() {
  local tracker step
  if [[ ! -e $2 ]]; then
    (($3 < 0)) || emit missing "$1" "$2"
    return
  fi
  for tracker in . "${anneal_trackers[@]#*:}"; do
    [[ -x $2 && (! -e $2/$tracker || -r $2/$tracker) && ($tracker == . || ! -d $2/$tracker) ]] || {
      emit unreadable "$1" "$2/${tracker#.}"
      return
    }
  done
  anneal_complete_step "$2" && ((REPLY > $3)) || return 0
  step=$REPLY
  local each complete=() opened=0
  anneal_list_steps "$2"
  for each in "${anneal_steps[@]}"; do
    ((each <= step)) || continue
    # Looking into thousands of folders would outlast the scan. A pin checks the one that it takes.
    if ((each > $3 && ++opened <= 50)); then
      anneal_has_step "$2" "$each" || continue
    else
      anneal_has_folder "$2" "$each" || continue
    fi
    complete+=("$each")
  done
  emit saved "$1" "$step" "${complete[*]}"
}

# job:ID, folder, a folder whose absence means that the file system is away, log offset,
# 1 if the scheduler is done with it
watch_job() {
  local claim started
  if [[ ! -x $2 ]]; then
    [[ -e $2 || ! -d $3 ]] && emit unreadable "$1" "$2" && return
  elif (($5)); then
    void_claim "$2"
    [[ ! -e $2/secrets.sh ]] || rm -f -- "$2/secrets.sh"
  fi
  read_line "$2/claim"
  claim=$REPLY
  read_line "$2/started"
  started=$REPLY
  read_line "$2/exit"
  emit markers "$1" "$claim" "$started" "$REPLY"
  [[ -z $started$REPLY ]] || watch_log "$1" "$2/output.log" "$4"
  (($5)) || return 0
  local file
  for file in output scheduler; do
    printf '%s\0' "$file-tail" "$1"
    [[ ! -s $2/$file.log ]] || tail -c 4096 -- "$2/$file.log" 2>/dev/null
    emit ''
  done
}

watch_log() {
  if [[ -f $2 && -r $2 ]]; then
    log_keys+=("$1") log_groups+=("$group") log_paths+=("$2") log_offsets+=("$3")
  else
    emit log-unreadable "$1" "$2"
  fi
}

# Logs come last, so that each covers at least the checkpoints that were seen. $1 bytes are shared out.
read_logs() {
  local -A sizes=()
  local i entry size offset count grown=()
  emit enter ''
  for ((i = 0; i < ${#log_paths[@]}; i += 1000)); do
    while IFS= read -r -d '' entry; do
      sizes[${entry#* }]=${entry%% *}
    done < <(exec stat -L --printf '%s %n\0' -- "${log_paths[@]:i:1000}" 2>/dev/null)
  done
  for i in "${!log_paths[@]}"; do
    entry=${log_paths[i]}
    size=${sizes[$entry]}
    if [[ -z $size ]]; then
      emit log-unreadable "${log_keys[i]}" "$entry"
    elif ((size == log_offsets[i])); then
      emit log "${log_keys[i]}" "$size" "$size" ''
    else
      grown+=("$i")
    fi
  done
  for i in "${grown[@]}"; do
    entry=${log_paths[i]}
    size=${sizes[$entry]}
    offset=$((size < log_offsets[i] ? 0 : log_offsets[i]))
    count=$(($1 / ${#grown[@]} + 1))
    ((count < size - offset)) || count=$((size - offset))
    emit enter "${log_groups[i]}"
    printf '%s\0' log "${log_keys[i]}" "$size" "$offset"
    dd if="$entry" bs=1M iflag=skip_bytes,count_bytes skip="$offset" count="$count" 2>/dev/null
    emit ''
  done
  printf -v entry '%(%s)T' -1
  emit clock "$entry"
}
