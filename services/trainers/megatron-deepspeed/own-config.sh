# shellcheck shell=bash
# train_alcf.sh writes DeepSpeed's config in a folder that all jobs share, under a name that leaves out
# the accumulation steps in it, and takes no other name. It calls mkdir between naming the file and
# writing it, so that is where the file moves to this run's own checkpoint folder.
mkdir() {
  if [[ ${DS_CONFIG-} == */ds-configs/ds_stage*_gb*.json && ${*: -1} == "${DS_CONFIG%/*}" && -n ${CKPT_DIR-} ]]; then
    DS_CONFIG=$CKPT_DIR/ds-config.json
    set -- -p -- "$CKPT_DIR"
    unset -f mkdir
  fi
  command mkdir "$@"
}
export -f mkdir
