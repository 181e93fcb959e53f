#!/usr/bin/env bash
# Usage: run.sh DATA OUT [train options and key=value...]
# Trains change detection and recognition over a frozen wav2vec 2.0, and scores them on concatenations of dev-clean.
# It leaves OUT/multitask.safetensors, OUT/token.safetensors, OUT/ref.rttm and OUT/hyp.rttm. Run again, it resumes.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 2 ] || { sed -n '2,4s/^# //p' "$0" >&2; exit 2; }
data=$1 out=$2
shift 2
settings=("$@")

step "Joining utterances"
# One join in three lies within one speaker, so a splice is no sign of a change.
join=(--style concatenation --change-probability 0.67)
short=(--trim --split-pauses 0.15 --utterances --min-duration 1 --max-duration 3.5)
whole=(--trim --utterances --max-duration 6)
for part in train-clean-5 test-other dev-other; do
    once "$out/short-$part" prepare librispeech "$data/librispeech/$part" "${short[@]}"
    once "$out/whole-$part" prepare librispeech "$data/librispeech/$part" "${whole[@]}"
done
once "$out/short-voices" prepare folders "$data/voices/librispeech" "${short[@]}"
once "$out/whole-dev-clean" prepare librispeech "$data/librispeech/dev-clean" "${whole[@]}"
once "$out/text" prepare librispeech "$data/librispeech/train-clean-5"
once "$out/turns" simulate "$out"/short-{train-clean-5,test-other,voices} "${join[@]}" --count 150
once "$out/valid" simulate "$out/whole-dev-other" "${join[@]}" --count 16
once "$out/words" simulate "$out"/whole-{train-clean-5,test-other} "${join[@]}" --count 50
once "$out/test" simulate "$out/whole-dev-clean" "${join[@]}" --count 36

# Usage: train NAME INIT RECIPE... [key=value...]
train() {
    local name=$1 init=$2
    shift 2
    "$crosstalk" train "$@" -o "$out/$name" --init "$init" train.cache_folder="$out/cache" "${settings[@]}"
    "$crosstalk" export "$out/$name" -o "$out/$name.safetensors" --select last
}

step "Training the change head"
train head facebook/wav2vec2-base-960h "$here/head.yaml" data.train="[$out/turns, $out/words]" data.valid="$out/valid"
step "Training both heads, without and with <spk>"
both=(data.train="$out/words" language.text="[$out/words, $out/text]")
train multitask "$out/head.safetensors" "$here/multitask.yaml" "${both[@]}"
train token "$out/head.safetensors" "$here/multitask.yaml" "$here/token.yaml" "${both[@]}"

# Usage: score_changes MODEL METHOD HYPOTHESIS
score_changes() {
    step "Changes by the $2 of $1"
    "$crosstalk" changes -m "$out/$1.safetensors" --method "$2" "$out/test" -o "$out/$3"
    "$crosstalk" score changes "$out/ref.rttm" "$out/$3" --join-turns | summarize -
}
cp "$out/test/ref.rttm" "$out/ref.rttm"
score_changes multitask head hyp.rttm
score_changes token token token.rttm
for model in multitask token; do
    step "Words of $model"
    "$crosstalk" transcribe -m "$out/$model.safetensors" "$out/test" --no-diarize -o "$out/$model.stm"
    "$crosstalk" score wer "$out/test" "$out/$model.stm" | summarize -
done
