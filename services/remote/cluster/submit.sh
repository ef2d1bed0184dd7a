# shellcheck shell=bash
# Submits a job at most once for each attempt, however often it is asked to.
# An attempt's receipt is also its lock: a first line says who took it and when, and the
# scheduler's exit code, stdout and stderr follow, each ending in NUL.
# shellcheck disable=SC2154

# Once the scheduler has been called the receipt must be written, even if no one is listening.
trap '' HUP PIPE
open_umask=$(umask)
call_seconds=60
SECONDS=0

# Kills a call that passes its deadline: one process for the batch, where `timeout` takes one a job.
# It is told each call's pid as that begins, and an empty line as it ends.
watchdog() {
  local pid
  while read -r pid; do
    read -r -t "$call_seconds" _ || { (($? > 128)) && kill -KILL "$pid" && read -r _; }
  done
}
exec {to_watchdog}> >(watchdog >/dev/null 2>&1)

# id, receipt
report_attempt() {
  local host pid since code out err now
  if { read -r host pid since && IFS= read -r -d '' code && IFS= read -r -d '' out &&
    IFS= read -r -d '' err; } <"$2"; then
    emit receipt "$1" "$code" "$out" "$err"
    return
  fi
  printf -v now '%(%s)T' -1
  if ((now - ${since:-0} > 2 * call_seconds)) || { [[ $host == "$HOSTNAME" ]] && ! kill -0 "$pid" 2>/dev/null; }; then
    emit interrupted "$1"
  else
    emit working "$1"
  fi
}

# Reads job_script (followed by shared_script, if job_shares is 1), job_secrets, job_after and job_floor.
write_job_files() {
  local status
  umask 077
  local ending=''
  ((job_shares == 0)) || ending=$shared_script
  printf %s "$job_script" "$ending" >job.sh && printf %s "$job_after" >after && echo "$job_floor" >floor &&
    { [[ -z $job_secrets ]] || printf %s "$job_secrets" >secrets.sh; }
  status=$?
  umask "$open_umask"
  return "$status"
}

# id, job folder, attempt, 1 to withdraw it instead, stage folder, identity, owned, then the command
submit() {
  local id=$1 dir=$2 receipt=$2/submit-$3 withdraw=$4 now out err='' code
  # What is left is sent again, so that a slow scheduler cannot make the whole batch late.
  ((SECONDS < call_seconds / 2)) || return 0
  [[ -d $dir ]] || err=$(mkdir -p -- "$dir" 2>&1) || {
    emit failed "$id" "$err"
    return
  }
  ((withdraw)) || [[ -e $dir/submit-1 ]] || own_folder "$5" "$6" "$7" || {
    emit failed "$id" "$REPLY"
    return
  }
  shift 7

  if ((withdraw)); then void_claim "$dir"; else read_line "$dir/claim"; fi
  if [[ -n $REPLY && $REPLY != void ]]; then
    emit claimed "$id" "$REPLY"
    return
  fi
  if [[ ! -e $receipt ]] && { ((withdraw)) || [[ $REPLY == void ]]; }; then
    emit voided "$id"
    return
  fi
  printf -v now '%(%s)T' -1
  if ! create_once "$receipt" "$HOSTNAME $BASHPID $now"; then
    # An empty receipt is a full disk, or a rival that is about to write its first line.
    [[ -s $receipt ]] || sleep 1
    if [[ -s $receipt ]]; then
      report_attempt "$id" "$receipt"
    else
      emit failed "$id" "cannot write in $dir; is the disk or the quota full?"
    fi
    return
  fi
  if ! { cd -- "$dir" && write_job_files; } 2>/dev/null; then
    emit failed "$id" "cannot write in $dir; is the disk or the quota full?"
    return
  fi
  "$@" >submit.out 2>submit.err </dev/null {to_watchdog}>&- &
  echo "$!" >&"$to_watchdog"
  wait "$!"
  code=$?
  echo >&"$to_watchdog"
  IFS= read -r -d '' -n 65536 out <submit.out
  IFS= read -r -d '' -n 8192 err <submit.err
  printf '%s\0' "$code" "$out" "$err" >>"$receipt"
  emit receipt "$id" "$code" "$out" "$err"
}
