#!/usr/bin/env bash
# Makes the virtual environment that holds the real trainers, ruff and mypy, and prints its folder.
# It takes several GB, so it is kept between runs and shared between checkouts.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

cache=/var/cache/anneal
{ mkdir -p "$cache" 2>/dev/null && [[ -w $cache ]]; } || cache=${XDG_CACHE_HOME:-$HOME/.cache}/anneal
venv=$(realpath -m "${ANNEAL_TEST_VENV:-$cache/venv}")
mkdir -p "$venv"

# Two checkouts must not install at once.
exec {lock}>"$venv/.lock"
flock "$lock"
[[ -x $venv/bin/python && -x $venv/bin/pip ]] || python3 -m venv "$venv" >&2
pins=test/real-trainers/requirements.txt
pip=("$venv/bin/pip" --disable-pip-version-check)
unmet=$(comm -23 <(grep '^[^#]' "$pins" | sort) <("${pip[@]}" list --format freeze | sort))
[[ -z $unmet ]] || "${pip[@]}" install --quiet --requirement "$pins" >&2
echo "$venv"
