#!/usr/bin/env bash
# Usage: score.sh DATA OUT [close|room|dev-clean]...
# The figures of docs/transcription.md, from DATA as docs/training.md describes it. Words are recognised once
# and kept in OUT, so the script resumes, and both diarizations get the same words.
# MODEL names another recogniser, and THREADS limits the cores.
set -euo pipefail
# shellcheck source=recipes/common.sh
source "$(dirname "$0")/../common.sh"
data=$1 out=$2 parts=("${@:3}")
[ ${#parts[@]} -gt 0 ] || parts=(close room dev-clean)
threads=(${THREADS:+--threads "$THREADS"})

# Usage: recognize FOLDER INPUT...
recognize() {
    local input words
    for input in "${@:2}"; do
        words=$1/$(basename "${input%.opus}").json
        [ -e "$words" ] ||
            "$crosstalk" transcribe "$input" --no-diarize ${MODEL:+-m "$MODEL"} "${threads[@]}" -o "$words" --quiet
    done
}

# Usage: score_meetings close|room
score_meetings() {
    local meetings=$data/eval/meetings
    local audio=("$meetings"/*-"$1".opus)
    recognize "$out/$1" "${audio[@]}"
    grep -e "-$1 " "$meetings/ref.stm" >"$out/$1-ref.stm"
    "$crosstalk" transcribe "${audio[@]}" --words "$out/$1" --rttm "$meetings/ref.rttm" -o "$out/$1-known.stm" --quiet
    "$crosstalk" transcribe "${audio[@]}" --words "$out/$1" "${threads[@]}" -o "$out/$1-found.stm" --quiet
    for speakers in known found; do
        step "$1 meetings, speakers $speakers"
        "$crosstalk" score cpwer "$out/$1-ref.stm" "$out/$1-$speakers.stm"
    done
}

score_dev_clean() {
    local corpus=$data/librispeech/dev-clean
    recognize "$out/dev-clean" "$corpus"/*/
    cat "$corpus"/*/*/*.trans.txt >"$out/dev-clean-ref.text"
    step dev-clean
    "$crosstalk" score wer "$out/dev-clean-ref.text" "$out/dev-clean" | summarize -
}

for part in "${parts[@]}"; do
    case $part in
    close | room) score_meetings "$part" ;;
    dev-clean) score_dev_clean ;;
    *) echo "$part is not close, room or dev-clean" >&2 && exit 2 ;;
    esac
done
