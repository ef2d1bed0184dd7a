# shellcheck shell=bash
# Puts Anneal's Python in the job's folder, so that nothing has to be installed on the cluster.
# anneal_modules holds pairs of a file's name and its text. `setup` may replace PYTHONPATH, so this
# runs both before and after it.
# shellcheck disable=SC2154
anneal_provide_python() {
  local dir=$ANNEAL_JOB_DIR/python i
  for ((i = 0; i < ${#anneal_modules[@]}; i += 2)); do
    { mkdir -p -- "$dir/anneal" && printf %s "${anneal_modules[i + 1]}" >"$dir/anneal/${anneal_modules[i]}"; } || {
      echo "anneal: $dir cannot be written; is the disk or the quota full?"
      exit 1
    }
  done
  anneal_modules=()
  [[ ${PYTHONPATH-}: == "$dir":* ]] || export PYTHONPATH=$dir${PYTHONPATH:+:$PYTHONPATH}
}
