# shellcheck shell=bash
# Shared by everything that Anneal runs on a login node. `boundary` is random for each run.
# shellcheck disable=SC2154

# A record is fields that end in NUL, then the boundary. One that is cut short is never read.
emit() {
  printf '%s\0' "$@"
  printf %s "$boundary"
}

# The first line of $1 in REPLY, or nothing while that line is still being written.
read_line() {
  REPLY=''
  [[ -e $1 ]] && { IFS= read -r REPLY <"$1"; } 2>/dev/null && return
  REPLY=''
  return 1
}

# Makes sure that the job in $1 never runs its command, unless it has begun. REPLY is the claim.
void_claim() {
  [[ -e $1/claim ]] || create_once "$1/claim" void
  read_line "$1/claim"
}

# A stage's folder in which some other plan has run holds weights that must not be resumed.
# $2 is this plan's identity; $3 is 1 if this very stage is known to have run there.
own_folder() {
  local job
  read_line "$1/.anneal-stage"
  [[ $REPLY != "$2" ]] || return 0
  if (($3 == 0)); then
    for job in "$1"/jobs/*; do
      # A job that was withdrawn, or that ended without running, has a claim and nothing else.
      [[ -e $job/started || (-e $job/submit-1 && ! -e $job/claim) ]] || continue
      REPLY="$1 holds the run of another definition; move it away, or choose another outputDir"
      return 1
    done
  fi
  { echo "$2" >"$1/.anneal-stage"; } 2>/dev/null ||
    REPLY=$({ mkdir -p -- "$1" && echo "$2" >"$1/.anneal-stage"; } 2>&1)
}
