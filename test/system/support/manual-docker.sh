#!/usr/bin/env bash
# Stands in for `docker compose` where there is no engine. Compose itself reads the file and .env,
# and what a container would run is run here, with ./volumes as the container's root.
set -euo pipefail

[[ $1 == compose ]]
shift
# Compose is slow to start, so it reads the file once.
[[ -s compose.config ]] || docker-compose --profile practice config >compose.config
if [[ $1 == --profile ]]; then
  grep -A1 -x ' *profiles:' compose.config | grep -x -- " *- $2" >/dev/null
  shift 2
fi

has_service() {
  grep -qx -- "  $1:" compose.config
}

has_flag() {
  # Debian's Compose is version 1, and --wait came with version 2.
  [[ $2 == --wait ]] && return
  [[ -s compose.$1 ]] || docker-compose help "$1" >"compose.$1"
  grep -qE -- " $2[ ,]" "compose.$1"
}

verb=$1
shift
while [[ ${1:-} == -* ]]; do
  has_flag "$verb" "$1"
  if [[ $1 == --scale ]]; then
    has_service "${2%=*}"
    shift
  fi
  shift
done

case $verb in
  up) for service; do has_service "$service"; done ;;
  exec)
    has_service "$1"
    shift
    "${@/#\//$PWD/volumes/}"
    ;;
  cp)
    has_service "${1%%:*}"
    cp -- "volumes${1#*:}" "$2"
    ;;
  *) exit 1 ;;
esac
