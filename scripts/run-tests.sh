#!/usr/bin/env bash
# Usage: run-tests.sh BUILD PROGRAM...
# Runs cmocka programs, one per core, shows what failed, and ends with "N passed, N failed, N skipped".
set -uo pipefail
export CROSSTALK_BUILD=$1 CMOCKA_MESSAGE_OUTPUT=TAP OMP_WAIT_POLICY=passive
unset CROSSTALK # or recipes would run another build
shift

# A program that ends badly without naming a failed test, as on a leak, counts as one failure.
run_one() {
    local log=$1.log status=0
    timeout 900 "$1" >"$log" 2>&1 || status=$?
    if [ "$status" -ne 0 ] && ! grep -q '^not ok [0-9]' "$log"; then
        echo "not ok 0 - $1 ended with status $status" >>"$log"
    fi
    if [ "$status" -eq 0 ]; then
        printf 'ok      %s (%d s)\n' "${1#"$CROSSTALK_BUILD"/}" "$SECONDS"
    else
        printf 'FAILED  %s\n%s\n' "${1#"$CROSSTALK_BUILD"/}" "$(grep -v '^ok ' "$log" | tail -n 60)"
    fi
}
export -f run_one

[ $# -gt 0 ] || { echo "no test program matches" >&2; exit 1; }
# shellcheck disable=SC2016 # the inner shell expands it
printf '%s\0' "$@" | xargs -0 -n 1 -P "$(nproc)" bash -c 'run_one "$1"' _
awk '/^(not )?ok [0-9].*# SKIP/ { skipped++; next }
     /^ok [0-9]/ { passed++ }
     /^not ok [0-9]/ { failed++ }
     END { printf "%d passed, %d failed, %d skipped\n", passed, failed, skipped; exit failed > 0 }' "${@/%/.log}"
