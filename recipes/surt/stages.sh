# shellcheck shell=bash
# What the scripts of SURT share. They set `out`, and `options` to the user's options for train.
# shellcheck source=recipes/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/../common.sh"

# Usage: stage NAME START TRAIN VALID RECIPE...
# Trains OUT/NAME from OUT/START.safetensors, or from nothing for "-", and exports OUT/NAME.safetensors.
# shellcheck disable=SC2154
stage() {
    step "Training $1"
    local start=(--init "$out/$2.safetensors")
    [ "$2" != - ] || start=()
    "$crosstalk" train "${@:5}" "${start[@]}" -o "$out/$1" data.train="$3" data.valid="$4" "${options[@]}"
    "$crosstalk" export "$out/$1" -o "$out/$1.safetensors" --average "${averaged:-5}"
}

# Usage: transcribe_and_score MODEL CORPUS HYPOTHESIS METRICS [options of transcribe...]
transcribe_and_score() {
    step "$(basename "$1" .safetensors) on $(basename "$2") ${*:5}"
    "$crosstalk" transcribe -q -m "$1" "$2" -o "$3" "${@:5}"
    for metric in $4; do
        local streams=(--streams channels)
        [ "$metric" != cpwer ] || streams=()
        "$crosstalk" score "$metric" "$2/ref.stm" "$3" --normalize "${streams[@]}" | summarize -
    done
}
