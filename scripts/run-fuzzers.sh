#!/usr/bin/env bash
# Usage: run-fuzzers.sh SECONDS FUZZER...
# Runs libFuzzer programs at the same time. Beside each go its log, the inputs that it keeps for the next run,
# and any input that broke it.
set -uo pipefail
seconds=$1
shift
[ $# -gt 0 ] || { echo "no fuzzer matches" >&2; exit 1; }
export UBSAN_OPTIONS=print_stacktrace=1

run_one() {
    local name=${1##*/} log=$1.log status=0 TIMEFORMAT='cpu: %U %S'
    mkdir -p "$1-corpus"
    { time "$1" -max_total_time="$seconds" -max_len=4096 -len_control=100 -timeout=120 -print_final_stats=1 \
        -artifact_prefix="$1-" "$1-corpus" "tests/fuzz/seeds/$name" </dev/null; } >"$log" 2>&1 || status=$?
    awk -v name="$name" -v status="$status" '
        $3 == "cov:" { edges = $4 }
        /^stat::number_of_executed_units/ { runs = $2 }
        /^cpu:/ { cpu = $2 + $3 }
        END { printf "%-7s %-12s %9d inputs %5.0f CPU s %6d edges\n", status ? "FAILED" : "ok", name, runs, cpu, edges }
    ' "$log"
    [ "$status" -eq 0 ] || grep -E -m 20 'ERROR|runtime error|check failed|^ +#[0-7] |written to' "$log"
    return "$status"
}

workers=()
for fuzzer in "$@"; do
    run_one "$fuzzer" &
    workers+=($!)
done
# A script's background jobs ignore Ctrl-C.
trap 'for worker in "${workers[@]}"; do pkill -P "$worker"; done' INT TERM
failed=0
for worker in "${workers[@]}"; do
    wait "$worker" || failed=1
done
exit $failed
