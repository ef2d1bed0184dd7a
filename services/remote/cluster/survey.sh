# shellcheck shell=bash
# Finds jobs that the database does not know: those submitted after the backup that it came from.

# stage id, stage folder, identity, 1 if the stage is known to have run there, known tokens
survey() {
  local dir attempt file since script
  read_line "$2/.anneal-stage"
  (($4)) || [[ $REPLY == "$3" ]] || return 0
  for dir in "$2"/jobs/*/; do
    dir=${dir%/}
    [[ " $5 " != *" ${dir##*/} "* ]] || continue
    read_line "$dir/claim"
    [[ $REPLY != void ]] || continue
    attempt=0 since=0 script=''
    for file in "$dir"/submit-*; do
      [[ ${file##*-} =~ ^[0-9]+$ ]] && ((${file##*-} > attempt)) && attempt=${file##*-}
    done
    [[ $attempt != 0 && -s $dir/job.sh ]] || continue
    read -r _ _ since <"$dir/submit-$attempt"
    IFS= read -r -d '' script <"$dir/job.sh"
    # Successors submitted within one second are told apart by how many jobs each waits for.
    IFS= read -r -d '' file <"$dir/after"
    emit job "$1" "${dir##*/}" "$attempt" "$since" "${#file}" "$script"
  done
}
