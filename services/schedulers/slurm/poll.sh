# shellcheck shell=bash
# Arguments: job ids. Prints what squeue knows of them, then what sacct knows of the rest.
# squeue is asked for all of the user's jobs, because with -j it fails on a purged id.
fields='JobID:|,State:|,exit_code:|,TimeUsed:|,NodeList:|,RestartCnt:|,Reason:|'
listing=$(squeue --all --states=all --user="$EUID" --Format="$fields") || exit
printf '%s\nanneal:sacct\n' "$listing"

declare -A listed=()
set -f
IFS=$'\n'
for line in $listing; do
  listed[id${line%%|*}]=1
done
purged=
for id; do
  [[ -n ${listed[id$id]-} ]] || purged+=,$id
done

# Accounting only adds how a job ended, so the poll stands without it.
if [[ -n $purged ]]; then
  timeout 20 sacct --noheader --parsable2 --allocations --jobs="${purged#,}" \
    --format=JobIDRaw,State,ExitCode,Elapsed,NodeList 2>/dev/null || true
fi
echo anneal:end
