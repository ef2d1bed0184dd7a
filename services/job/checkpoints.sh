# shellcheck shell=bash
# Reads and points a folder of checkpoints. Functions answer in REPLY, so that a look starts no process.
# The layout is in anneal_prefix, anneal_digits, anneal_suffix, anneal_marker, anneal_contents,
# anneal_trackers (each "step:FILE" or "folder:FILE", in the order written) and anneal_copies (pairs of from, to).
# shellcheck disable=SC2154

anneal_folder_of() {
  printf -v REPLY '%s%0*d%s' "$anneal_prefix" "$anneal_digits" "$1" "$anneal_suffix"
}

anneal_step_of() {
  local name=$1 digits=${1#"$anneal_prefix"} step
  digits=${digits%"$anneal_suffix"}
  [[ $digits =~ ^[0-9]{1,10}$ ]] || return 1
  step=$((10#$digits))
  anneal_folder_of "$step"
  [[ $REPLY == "$name" ]] && REPLY=$step
}

# Fills anneal_steps with the steps that have a folder in $1, finished or not, in no order.
anneal_list_steps() {
  local path
  anneal_steps=()
  for path in "$1/$anneal_prefix"*"$anneal_suffix"/; do
    path=${path%/}
    anneal_step_of "${path##*/}" && anneal_steps+=("$REPLY")
  done
}

# Whether one of the globs in $2, joined by "|", matches something in $1 that is not empty.
anneal_holds() {
  local globs=$2\| path
  while [[ -n $globs ]]; do
    for path in "$1"/${globs%%|*}; do [[ ! -s $path ]] || return 0; done
    globs=${globs#*|}
  done
  return 1
}

anneal_has_folder() {
  anneal_folder_of "$2"
  [[ -d $1/$REPLY && (-z $anneal_marker || -e $1/$REPLY/$anneal_marker) ]]
}

anneal_has_step() {
  local globs
  anneal_has_folder "$1" "$2" || return
  for globs in "${anneal_contents[@]}"; do anneal_holds "$1/$REPLY" "$globs" || return; done
}

# The newest step in $1, up to $2, that is not known to be unfinished.
anneal_newest_step() {
  local step newest=-1
  anneal_list_steps "$1"
  for step in "${anneal_steps[@]}"; do
    ((step > newest && step <= $2)) && anneal_has_step "$1" "$step" && newest=$step
  done
  REPLY=$newest
  ((newest >= 0))
}

# The step that tracker $2 in $1 names.
anneal_tracked_step() {
  local text=''
  [[ -e $1/${2#*:} ]] || return 1
  { read -r -n 256 text <"$1/${2#*:}"; } 2>/dev/null
  text=${text%$'\r'}
  if [[ $2 == folder:* ]]; then
    anneal_step_of "$text"
  else
    [[ $text =~ ^[0-9]{1,10}$ ]] && REPLY=$((10#$text))
  fi
}

# Trackers are rewritten in place, so one counts only if it names a checkpoint that is there.
anneal_read_tracker() {
  local step
  anneal_tracked_step "$1" "$2" || return 1
  step=$REPLY
  anneal_has_step "$1" "$step" && REPLY=$step
}

# The newest step that every tracker vouches for. DeepSpeed writes `latest` while other ranks are
# still saving, so it can be ahead.
anneal_complete_step() {
  local tracker step=9999999999
  ((${#anneal_trackers[@]})) || {
    anneal_newest_step "$1" "$step"
    return
  }
  for tracker in "${anneal_trackers[@]}"; do
    anneal_read_tracker "$1" "$tracker" || return 1
    ((REPLY < step)) && step=$REPLY
  done
  REPLY=$step
}

# Makes the trackers in $1 name step $2. One that says otherwise is replaced whole, never in place.
anneal_point_at() {
  local tracker folder text i new=$1/.anneal-tracker-$$
  anneal_folder_of "$2"
  folder=$REPLY
  for ((i = 0; i < ${#anneal_copies[@]}; i += 2)); do
    cp -- "$1/$folder/${anneal_copies[i]}" "$new" && mv -fT -- "$new" "$1/${anneal_copies[i + 1]}" || return
  done
  for tracker in "${anneal_trackers[@]}"; do
    [[ $tracker == folder:* ]] && text=$folder || text=$2
    if [[ ! -e $1/${tracker#*:} ]]; then
      printf %s "$text" >"$1/${tracker#*:}" || return
    elif ! anneal_read_tracker "$1" "$tracker" || ((REPLY != $2)); then
      printf %s "$text" >"$new" && mv -fT -- "$new" "$1/${tracker#*:}" || return
    fi
  done
}

# Makes step $2 the newest in $1, moving later ones into $3. With -1, the trackers go as well.
anneal_go_back_to() {
  local step name i names=()
  if (($2 >= 0)); then
    anneal_point_at "$1" "$2" || return
  else
    names=("${anneal_trackers[@]#*:}")
    for ((i = 1; i < ${#anneal_copies[@]}; i += 2)); do names+=("${anneal_copies[i]}"); done
  fi
  anneal_list_steps "$1"
  for step in "${anneal_steps[@]}"; do
    ((step > $2)) && anneal_folder_of "$step" && names+=("$REPLY")
  done
  for name in "${names[@]}"; do
    [[ ! -e $1/$name ]] || { mkdir -p -- "$3" && mv --backup=numbered -t "$3" -- "$1/$name"; } || return
  done
}
