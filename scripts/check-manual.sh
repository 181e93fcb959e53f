#!/usr/bin/env bash
# Usage: check-manual.sh BUILD [PAGE...]
# Runs the commands that the manual shows, in each page's order, among tiny inputs from tests/manual/inputs.sh.
# A page's folder stays in BUILD/manual if one fails.
# tests/manual/left-out.txt lists those that cannot run here. `make test-manual` gives it LIBRARIES, for linking.
set -uo pipefail
cd "$(dirname "$0")/.." || exit 1
ROOT=$PWD BUILD=$(realpath "$1")
shift
[ $# -gt 0 ] || set -- README.md docs/*.md weights/*.md
work=$BUILD/manual
export ROOT BUILD PATH=$ROOT/tests/manual/bin:$PATH PKG_CONFIG_PATH=$work/inputs
export HF_HOME=$work/inputs/hub HF_HUB_OFFLINE=1 OMP_NUM_THREADS=1 OMP_WAIT_POLICY=passive
unset HF_HUB_CACHE HF_ASSETS_CACHE

# Prints "LINE COMMAND" for the sh blocks, and for commands within the text that are whole: those that write a
# file or describe one.
commands_of() {
    awk '/^```/ { fenced = !fenced; shell = $0 == "```sh"; next }
         shell && !/^(#|$)/ { if (held == "") first = NR
                              held = held $0
                              if (!sub(/\\$/, "", held)) { print first, held; held = "" } }
         !fenced { count = split($0, parts, "`")
                   for (i = 2; i < count; i += 2)
                       if (parts[i] ~ /crosstalk .* -o |^crosstalk (info [^-]|--)/) print NR, parts[i] }' "$1"
}

reason_to_leave_out() {
    awk -F '\t+' '!/^(#|$)/ && ENVIRON["COMMAND"] ~ $1 { print $2; exit }' tests/manual/left-out.txt
}

rm -rf "$work" && mkdir -p "$work/inputs"
(cd "$work/inputs" && "$ROOT/tests/manual/inputs.sh") >"$work/inputs.log" 2>&1 || { tail "$work/inputs.log" && exit 1; }

passed=0 failed=0 skipped=0
for page in "$@"; do
    folder=$work/$(basename "$page" .md) failed_before=$failed
    cp -a "$work/inputs/common" "$folder"
    for own in "$work/inputs/$page"/*; do
        [ ! -e "$own" ] || { rm -rf "${folder:?}/${own##*/}" && cp -a "$own" "$folder"; }
    done
    while read -r line command; do
        reason=$(COMMAND=$command reason_to_leave_out)
        if [ -n "$reason" ]; then
            echo "$page:$line: $command  [$reason]" >>"$work/left-out.log"
            ((++skipped))
        elif (cd "$folder" && timeout 300 bash -o pipefail -c "$command") </dev/null >"$folder/$line.log" 2>&1; then
            ((++passed))
        else
            printf 'FAILED  %s:%s: %s\n%s\n' "$page" "$line" "$command" "$(tail -n 5 "$folder/$line.log")"
            ((++failed))
        fi
    done < <(commands_of "$page")
    [ "$failed" -gt "$failed_before" ] || rm -rf "$folder"
done
echo "$passed passed, $failed failed, $skipped skipped (see ${work#"$ROOT"/}/left-out.log)"
[ "$failed" -eq 0 ] && [ "$passed" -gt 0 ]
