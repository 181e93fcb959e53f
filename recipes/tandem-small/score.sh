#!/usr/bin/env bash
# Usage: score.sh DATA OUT [options of diarize and transcribe...]
# Measures the model that run.sh left in OUT: its DER on the close-talk meetings, and its WER beside that of the
# model it started from, on a fixed five minutes of dev-clean. Run again, it resumes.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 2 ] || { sed -n '2,4s/^# \?//p' "$0" >&2; exit 2; }
data=$1 out=$2 meetings=$1/eval/meetings
shift 2

# Usage: recognize NAME MODEL [options...]
recognize() {
    step "Recognising, $1"
    [ -e "$out/$1.stm" ] || "$crosstalk" transcribe -m "$2" --no-diarize "$out/test" -o "$out/$1.stm" "${@:3}"
    "$crosstalk" score wer "$out/test" "$out/$1.stm" | summarize -
}
once "$out/test-rest" prepare librispeech "$data/librispeech/dev-clean" --hold-out 0.075 --held-out "$out/test"
recognize after "$out/tandem.safetensors" "$@"
recognize before facebook/wav2vec2-base-960h "$@"

step "Diarizing"
grep -e -close "$meetings/all.uem" >"$out/close.uem"
grep -e -close "$meetings/ref.rttm" >"$out/close-ref.rttm"
[ -e "$out/close.rttm" ] ||
    "$crosstalk" diarize -m "$out/tandem.safetensors" "$meetings"/*-close.opus -o "$out/close.rttm" "$@"
"$crosstalk" score der "$out/close-ref.rttm" "$out/close.rttm" --uem "$out/close.uem" --collar 0.25
