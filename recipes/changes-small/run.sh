#!/usr/bin/env bash
# Usage: run.sh DATA OUT [train options and key=value...]
# Trains change detection and recognition over a frozen wav2vec 2.0, and scores them on concatenations of dev-clean.
# It leaves OUT/multitask.safetensors, OUT/token.safetensors, OUT/ref.rttm and OUT/hyp.rttm. INIT names the encoder.
# Run again, it resumes.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 2 ] || { sed -n '2,5s/^# //p' "$0" >&2; exit 2; }
data=$1 out=$2
shift 2
settings=("$@")

step "Joining utterances"
# One join in three lies within one speaker, so a splice is no sign of a change.
join=(--style concatenation --change-probability 0.67)
# Short pieces of many voices teach the head most for each second that wav2vec 2.0 has to hear.
short=(--trim --split-pauses 0.1 --utterances --min-duration 0.8 --max-duration 4.5)
once "$out/short-voices" prepare folders "$data/voices/librispeech" "${short[@]}"
for part in train-clean-5 test-other; do
    once "$out/short-$part" prepare librispeech "$data/librispeech/$part" "${short[@]}" --exclude '*-00[1-9][0-9]*' \
        --exclude '*-000[3-9]*'
    once "$out/text-$part" prepare librispeech "$data/librispeech/$part"
    once "$out/whole-$part" prepare librispeech "$data/librispeech/$part" --utterances --max-duration 6
done
for part in dev-other dev-clean; do
    once "$out/whole-$part" prepare librispeech "$data/librispeech/$part" --trim --utterances --max-duration 6
done
once "$out/turns" simulate "$out"/short-{train-clean-5,test-other,voices} "${join[@]}" --count 150
once "$out/words" simulate "$out"/whole-{train-clean-5,test-other} "${join[@]}" --count 50
# For the language models, which then know how often the speaker changes. Its audio is never read.
once "$out/text" simulate "$out"/text-{train-clean-5,test-other} "${join[@]}" --duration 120
once "$out/valid" simulate "$out/whole-dev-other" "${join[@]}" --count 24
once "$out/test" simulate "$out/whole-dev-clean" "${join[@]}" --count 36

# Usage: train NAME INIT RECIPE... [key=value...]
train() {
    local name=$1 init=$2
    shift 2
    "$crosstalk" train "$@" -o "$out/$name" --init "$init" train.cache_folder="$out/cache" "${settings[@]}"
    [ "$out/$name.safetensors" -nt "$out/$name/checkpoints" ] ||
        "$crosstalk" export "$out/$name" -o "$out/$name.safetensors" --select last
}

step "Training the change head"
train head "${INIT:-facebook/wav2vec2-base-960h}" "$here/head.yaml" data.train="['$out/turns', '$out/words']" \
    data.valid="$out/valid"
step "Training both heads, without and with <spk>"
both=(data.train="$out/words" language.text="$out/text")
train multitask "$out/head.safetensors" "$here/multitask.yaml" "${both[@]}"
train token "$out/head.safetensors" "$here/multitask.yaml" "$here/token.yaml" "${both[@]}"

# Usage: infer MODEL OUTPUT COMMAND...
# Hears the test set, unless an earlier run did with this model.
infer() {
    [ "$out/$2" -nt "$out/$1.safetensors" ] || "$crosstalk" "${@:3}" -m "$out/$1.safetensors" "$out/test" -o "$out/$2"
}

# Usage: score_changes MODEL METHOD HYPOTHESIS
score_changes() {
    step "Changes by the $2 of $1"
    infer "$1" "$3" changes --method "$2"
    "$crosstalk" score changes "$out/ref.rttm" "$out/$3" | summarize -
}
# A line for each turn, so that each of its boundaries is a change. OUT/test/ref.rttm has one for each utterance.
awk 'function emit() { if (id) printf "SPEAKER %s 1 %.3f %.3f <NA> <NA> %s <NA> <NA>\n", id, start, end - start, who }
    $2 != id || $8 != who { emit(); id = $2; who = $8; start = $4 }
    { end = $4 + $5 }
    END { emit() }' "$out/test/ref.rttm" >"$out/ref.rttm"
score_changes multitask head hyp.rttm
score_changes token token token.rttm
for model in multitask token; do
    step "Words of $model"
    infer "$model" "$model.stm" transcribe --no-diarize
    "$crosstalk" score wer "$out/test" "$out/$model.stm" | summarize -
done
