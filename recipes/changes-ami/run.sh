#!/usr/bin/env bash
# Usage: run.sh AMI LEXICON OUT [train options and key=value...]
# Trains and scores the paper's multitask system. AMI holds the annotations and the headsets' audio. LAUNCH starts the
# ranks, as in LAUNCH='mpirun -n 4' with --device cuda. Add language.symbols='[<unk>,<spk>]' for the token as well,
# and model.changes.head=false for the token alone. INIT names the encoder. Run again, it resumes.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 3 ] || { sed -n '2,5s/^# //p' "$0" >&2; exit 2; }
source=$1 lexicon=$2 out=$3
shift 3
read -ra launch <<<"${LAUNCH:-}"

step "Joining each meeting's utterances"
for part in train dev test; do
    once "$out/utterances-$part" prepare ami "$source" --split "$part" --microphones headsets --split-pauses 0.5 --utterances
    once "$out/$part" simulate "$out/utterances-$part" --style concatenation --duration 20
done

step "Training"
"${launch[@]}" "$crosstalk" train "$here/xlsr.yaml" -o "$out/run" --init "${INIT:-facebook/wav2vec2-large-xlsr-53}" \
    data.train="$out/train" data.valid="$out/dev" language.lexicon="$lexicon" "$@"
"$crosstalk" export "$out/run" -o "$out/model.safetensors"

step "Scoring"
"$crosstalk" changes -m "$out/model.safetensors" "$out/test" -o "$out/hyp.rttm"
"$crosstalk" score changes "$out/test/ref.rttm" "$out/hyp.rttm" --join-turns | summarize -
"$crosstalk" transcribe -m "$out/model.safetensors" "$out/test" --no-diarize -o "$out/hyp.stm"
"$crosstalk" score wer "$out/test" "$out/hyp.stm" | summarize -

# Where people talk at once a change has no one time, so here it is coverage and purity that count.
if [ -n "$(find -L "$source" -name '*.Mix-Headset.*' -print -quit)" ]; then
    step "Scoring the meetings as they were held"
    once "$out/meetings" prepare ami "$source" --split test --microphones mix --split-pauses 0.5
    "$crosstalk" changes -m "$out/model.safetensors" "$out/meetings" -o "$out/meetings.rttm"
    "$crosstalk" score changes "$out/meetings" "$out/meetings.rttm" --join-turns | summarize -
fi
