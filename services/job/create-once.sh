# shellcheck shell=bash
# Creates $1 with the line $2, unless it exists. The file system settles any race.
create_once() {
  local status=0
  set -C
  { echo "$2" >"$1"; } 2>/dev/null || status=1
  set +C
  return "$status"
}
