# shellcheck shell=bash
# Changes to a stage's folder. Each may be cut off at any point and run again.
# `stage_dir` and `serial` are set. The one record is the outcome.
# shellcheck disable=SC2154

trap '' HUP PIPE

fail() {
  emit failed "$1"
  exit
}

# A worker that was frozen must not wake up and undo what came later.
begin_operation() {
  read_line "$stage_dir/.anneal-chore"
  ((${REPLY:-0} <= serial)) || fail 'A later change has been made to its folder; retry the stage.'
  ((${REPLY:-0} == serial)) || { echo "$serial" >"$stage_dir/.anneal-chore"; } 2>/dev/null ||
    fail "$stage_dir cannot be written; is the disk or the quota full?"
}

count_files() {
  local files
  shopt -s globstar dotglob nullglob
  files=("$1"/**/*)
  shopt -u globstar dotglob nullglob
  REPLY=${#files[@]}
}

# A folder that a crash left stays incomplete when the tracker passes it. It shows by having fewer
# files than the saves on both sides of it. folder of checkpoints, step, its count, tracker's step
looks_incomplete() {
  local step before=-1 after=$4
  (($2 < $4)) || return 1
  anneal_list_steps "$1"
  for step in "${anneal_steps[@]}"; do
    ((step < $2 && step > before)) && before=$step
    ((step > $2 && step < after)) && after=$step
  done
  for step in "$after" "$before"; do
    ((step >= 0)) || continue
    anneal_folder_of "$step"
    count_files "$1/$REPLY"
    ((REPLY > $3)) || return 1
  done
}

# Emits the outcome if source/ holds the pin named $1.
report_pin() {
  local size
  read_line "$stage_dir/source/.anneal-pin"
  [[ ${REPLY#* } == "$1" ]] || return 1
  size=$(exec du -sb -- "$stage_dir/source")
  emit pinned "${REPLY%% *}" "${size%%[!0-9]*}"
}

# A try that lost its connection may have finished meanwhile, and cleared this one's folder away.
fail_pin() {
  report_pin "$1" || fail "Pinning failed: ${2:0:500}"
  exit
}

# folder of checkpoints, step, name of the pin, 1 to take a folder that looks incomplete, linked or copied
pin() {
  local new=$stage_dir/.source-$serial-$BASHPID tracked=$2 folder from count error
  report_pin "$3" && return
  anneal_complete_step "$1" && tracked=$REPLY
  ((tracked >= $2)) || fail "The tracker in $1 has gone back to step $tracked; retry the stage once it has passed $2."
  anneal_folder_of "$2"
  folder=$REPLY from=$1/$REPLY
  [[ -d $from ]] || fail "$from is gone or was never saved, although the run is past it."
  anneal_has_step "$1" "$2" || fail "$from cannot be read, or lacks the files of a checkpoint."
  count_files "$from"
  count=$REPLY
  if (($4 == 0)) && looks_incomplete "$1" "$2" "$count" "$tracked"; then
    emit doubtful "$from has fewer files than the checkpoints beside it, as if its save was cut short."
    return
  fi

  trap 'rm -rf -- "$stage_dir/.source-$serial-$BASHPID"' EXIT
  error=$(exec mkdir -- "$new" 2>&1) || fail_pin "$3" "$error"
  if [[ $5 == copied ]]; then
    error=$(cp -RL -- "$from" "$new/$folder" 2>&1) || fail_pin "$3" "$error"
  elif ! cp -RLl -- "$from" "$new/$folder" 2>/dev/null; then
    # Another file system, or someone else's files.
    emit must-copy
    return
  fi
  count_files "$from"
  ((REPLY == count)) || fail_pin "$3" "$from changed meanwhile"
  error=$({ anneal_point_at "$new" "$2" && echo "$5 $3" >"$new/.anneal-pin"; } 2>&1) || fail_pin "$3" "$error"
  publish_pin "$new" "$3"
  trap - EXIT
  report_pin "$3"
}

publish_pin() {
  local source=$stage_dir/source aside=$stage_dir/abandoned/$serial error left
  begin_operation
  read_line "$source/.anneal-pin"
  if [[ ${REPLY#* } != "$2" ]]; then
    error=$({
      [[ ! -e $source ]] || { mkdir -p -- "$aside" && mv --backup=numbered -t "$aside" -- "$source"; } &&
        mv -T -- "$1" "$source"
    } 2>&1) || fail_pin "$2" "$error"
  fi
  left=("$stage_dir"/.source-*)
  [[ ! -e ${left[0]} ]] || rm -rf -- "${left[@]}" 2>/dev/null
}

# Standard input becomes $1, which must come to $2 bytes.
write_file() {
  local new=$1.$BASHPID error
  if error=$({ cat >"$new" && (($(wc -c <"$new") == $2)) && mv -fT -- "$new" "$1"; } 2>&1); then
    emit written
  else
    rm -f -- "$new"
    fail "$1 cannot be written: ${error:-it arrived cut short}"
  fi
}

# folder of checkpoints, the newest step that may stay (or -1), 1 if no checkpoint need stay, the first step
roll_back() {
  local aside=$stage_dir/abandoned/$serial step=-1 error
  # Once this is done a new job may be writing, so a repeat must touch nothing.
  if ! read_line "$aside/.resumes-at"; then
    # A trainer that lost its place may have saved steps from before the stage's own start.
    anneal_newest_step "$1" "$2" && ((REPLY > $4)) && step=$REPLY
    ((step >= 0 || $3)) || fail "No checkpoint at or before step $2 is left to go back to; roll back to another step."
    error=$({
      anneal_go_back_to "$1" "$step" "$aside" && mkdir -p -- "$aside" && echo "$step" >"$aside/.resumes-at"
    } 2>&1) || fail "The rollback failed: $error"
    REPLY=$step
  fi
  emit rolled-back "$REPLY" "$aside"
}

# The rename comes first, so that no job can ever find half a source.
release() {
  local error
  error=$({
    [[ ! -e $stage_dir/source ]] || mv -T -- "$stage_dir/source" "$stage_dir/.released-$serial" &&
      rm -rf -- "$stage_dir"/.released-*
  } 2>&1) || fail "Its source could not be released: ${error:0:500}"
  emit released
}

# Sends up to $2 bytes of $1.
read_file() {
  [[ -f $1 && -r $1 ]] || fail "$1 does not exist or cannot be read."
  local size
  size=$(wc -c <"$1")
  ((size <= $2)) || fail "$1 has $size bytes, and the limit is $2."
  printf '%s\0' file "$size"
  cat -- "$1"
  emit ''
}

# Sends the lines in the first $2 bytes of $1 that set one of the names in $3. The others may hold
# secrets, so they never leave the cluster. A file that cannot be read has none.
read_variables() {
  local LC_ALL=C line found='' mark=$'[\xef\xbb\xbf\xff\xfe]*'
  if [[ -f $1 && -r $1 ]]; then
    while IFS= read -r line || [[ -n $line ]]; do
      [[ $line =~ ^$mark(export\ )?([A-Z_0-9]+)= && " $3 " == *" ${BASH_REMATCH[2]} "* ]] && found+=$line$'\n'
    done < <(exec head -c "$2" -- "$1")
  fi
  emit variables "$found"
}
