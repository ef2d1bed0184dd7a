# shellcheck shell=bash
# The rest is the same for every job. It decides what to load only now, so that one script is right
# for a first job, a retry, and a successor that was queued hours ago.
# shellcheck disable=SC2154

# Milliseconds since 1970, in REPLY. Only bash 5 can tell them without starting a process.
anneal_now() {
  REPLY=${EPOCHREALTIME//[!0-9]/}
  REPLY=${REPLY:0:13}
  [[ -n $REPLY ]] || REPLY=$(date +%s%3N)
}

# The exit marker: time, exit code, how the job got here, and words for a person.
anneal_finish() {
  [[ -z $3 ]] || echo "anneal: $3"
  anneal_now
  printf '%s %s %s %s\n' "$REPLY" "$1" "$2" "$3" >"$ANNEAL_JOB_DIR/exit"
  exit "$1"
}

# The last fence against running twice: creating the claim is atomic. A requeued job keeps its id.
anneal_claim() {
  local claim=''
  create_once "$ANNEAL_JOB_DIR/claim" "$ANNEAL_SCHEDULER_ID" && return
  read -r claim <"$ANNEAL_JOB_DIR/claim"
  [[ $claim == "$ANNEAL_SCHEDULER_ID" ]] && rm -f -- "$ANNEAL_JOB_DIR/exit"
}

# The scheduler waited for these ids. If another id ran in the place of one, it may be writing still.
anneal_check_predecessors() {
  local token id claim
  while read -r token id; do
    claim=''
    create_once "$anneal_stage_dir/jobs/$token/claim" void
    read -r claim <"$anneal_stage_dir/jobs/$token/claim"
    # Sites spell the server's part of an id in several ways.
    [[ ${claim%%[.@]*} == "${id%%[.@]*}" || $claim == void || -s $anneal_stage_dir/jobs/$token/exit ]] ||
      anneal_finish 0 overtaken "job $claim may still be writing"
  done <"$ANNEAL_JOB_DIR/after"
}

# Sets anneal_own_step to the stage's newest complete checkpoint, or -1. No writer is alive, so a
# tracker that is empty was cut off by a crash, just after a save was completed.
anneal_find_own_step() {
  local dir=$anneal_checkpoints count=${#anneal_trackers[@]}
  anneal_own_step=-1
  if ((count == 0)); then
    anneal_complete_step "$dir" || return 0
  elif anneal_tracked_step "$dir" "${anneal_trackers[count - 1]}"; then
    anneal_newest_step "$dir" "$REPLY" || return 0
  else
    [[ -e $dir/${anneal_trackers[count - 1]#*:} ]] || return 0
    # With one tracker, the newest folder could be an asynchronous save that had only begun.
    anneal_read_tracker "$dir" "${anneal_trackers[0]}" ||
      { anneal_newest_step "$dir" 9999999999 && anneal_newest_step "$dir" $((REPLY - 1)); } ||
      return 0
  fi
  anneal_own_step=$REPLY
}

anneal_choose_checkpoint() {
  local floor=-1 step later=0
  [[ -d $anneal_checkpoints ]] || mkdir -p -- "$anneal_checkpoints" ||
    anneal_finish 1 refused 'its checkpoint folder cannot be made'
  anneal_find_own_step
  # Only a trainer that lost its place saves a step from before the stage's own start.
  ((anneal_own_step > anneal_start_step)) || anneal_own_step=-1
  read -r floor <"$ANNEAL_JOB_DIR/floor"
  ((anneal_own_step >= floor)) ||
    anneal_finish 1 refused "checkpoint $floor is gone or its tracker is damaged; restore it, or roll the stage back"
  anneal_list_steps "$anneal_checkpoints"
  for step in "${anneal_steps[@]}"; do ((step > anneal_own_step)) && ((later += 1)); done
  ((later <= 2)) ||
    anneal_finish 1 refused "$later step folders are newer than the tracker says; roll the stage back to the one to use"
  # A save that a crash cut short would otherwise look complete once the tracker has passed it.
  anneal_go_back_to "$anneal_checkpoints" "$anneal_own_step" "$anneal_stage_dir/unfinished/$ANNEAL_JOB" ||
    anneal_finish 1 refused 'its trackers cannot be written; is the disk full?'
  ((anneal_own_step < anneal_end_step)) || anneal_finish 0 'done' ''
}

anneal_check_source() {
  # A trainer that finds no checkpoint only warns, and starts from random weights.
  anneal_source_layout
  anneal_complete_step "$anneal_stage_dir/source" && ((REPLY == anneal_source_step)) && return
  anneal_finish 1 refused "its source/ folder does not hold step $anneal_source_step"
}

anneal_run() {
  # A trap waits for the trainer, which may be saving, where the signal alone would not.
  trap 'exit 143' TERM
  cd -- "$ANNEAL_WORKDIR" || exit
  anneal_export_user
  # shellcheck source=/dev/null
  [[ ! -e $ANNEAL_JOB_DIR/secrets.sh ]] || source "$ANNEAL_JOB_DIR/secrets.sh" || exit
  anneal_export_plan
  eval "$anneal_setup" || {
    anneal_status=$?
    echo "anneal: setup failed with exit code $anneal_status"
    exit "$anneal_status"
  }
  anneal_export_plan
  # shellcheck disable=SC2016
  ((${#anneal_args[@]} == 0)) || anneal_command+=' "${anneal_args[@]}"'
  eval "$anneal_command"
}

anneal_claim || {
  echo "anneal: job $ANNEAL_JOB was withdrawn or has already run, so this one does nothing" >&2
  exit 0
}
exec >>"$ANNEAL_JOB_DIR/output.log" 2>&1
anneal_note=ran
trap 'anneal_note=signal' TERM INT HUP

anneal_check_predecessors
# Only names that begin with anneal_ are left for the user's shell to meet.
unset -f create_once
[[ ! -e $anneal_stage_dir/stop ]] || anneal_finish 0 stopped "the stage's folder holds a file named stop"
[[ -d $ANNEAL_WORKDIR ]] || anneal_finish 1 refused 'its workdir does not exist'
anneal_own_step=-1
if [[ -n $anneal_checkpoints ]]; then
  anneal_choose_checkpoint
elif [[ -e $anneal_stage_dir/done ]]; then
  anneal_finish 0 'done' ''
fi
if ((anneal_own_step >= 0)); then
  export ANNEAL_RESUME_STEP=$anneal_own_step
else
  [[ -z $anneal_source_step ]] || anneal_check_source
  export ANNEAL_RESUME_STEP=$anneal_start_step
fi
[[ -z $anneal_save_dir || -d $anneal_save_dir ]] || mkdir -p -- "$anneal_save_dir"
[[ $anneal_note == ran ]] || anneal_finish 143 signal ''

anneal_now
printf '%s %s\n' "$REPLY" "${anneal_checkpoints:+$ANNEAL_RESUME_STEP}" >"$ANNEAL_JOB_DIR/started"
(anneal_run)
anneal_status=$?
[[ -n $anneal_checkpoints || $anneal_status != 0 || $anneal_note != ran ]] || : >"$anneal_stage_dir/done"
anneal_finish "$anneal_status" "$anneal_note" ''
