# shellcheck shell=bash
# What the recipes' scripts share. CROSSTALK names the program, if it is not this tree's build, or the one that
# they were installed with.

find_crosstalk() {
    local here place
    here=$(dirname "${BASH_SOURCE[0]}")
    for place in ../build ../../../bin; do
        [ ! -x "$here/$place/crosstalk" ] || { realpath --relative-base=. "$here/$place/crosstalk" && return; }
    done
    echo crosstalk
}
crosstalk=${CROSSTALK:-$(find_crosstalk)}

step() {
    printf '\n== %s\n' "$*" >&2
}

# Usage: once CORPUS COMMAND...
# Makes the corpus, unless an earlier run finished it.
once() {
    local corpus=$1
    shift
    [ -e "$corpus/.done" ] || { "$crosstalk" "$@" -o "$corpus" && touch "$corpus/.done"; }
}

# Usage: prepare_utterances DATA OUT
# Makes OUT/train-clean, dev-other, test-other, voices, commands and an4 from DATA, as docs/training.md describes it,
# and holds OUT/unseen-voices out.
prepare_utterances() {
    step "Preparing utterances"
    local data=$1 out=$2 cut=(--trim --split-pauses 0.4 --utterances --min-duration 0.8)
    once "$out/train-clean" prepare librispeech "$data/librispeech/train-clean-5" "${cut[@]}"
    once "$out/dev-other" prepare librispeech "$data/librispeech/dev-other" "${cut[@]}"
    once "$out/test-other" prepare librispeech "$data/librispeech/test-other" "${cut[@]}"
    once "$out/voices" prepare folders "$data/voices/librispeech" "${cut[@]}" \
        --hold-out 0.08 --hold-out-by speaker --held-out "$out/unseen-voices"
    once "$out/commands" prepare folders "$data/voices/commands" --trim --utterances --min-duration 0.3
    once "$out/an4" prepare kaldi "$data/an4/train" "${cut[@]}"
}

# Prints a report of `crosstalk score` without its lines for single recordings.
summarize() {
    awk '/^recording /{ print; rows = 1; next } /^overall /{ rows = 0 } !rows' "$1"
}

# Usage: score_value METRIC REF HYP [score options...]
# Prints the overall figure alone, as a fraction.
score_value() {
    "$crosstalk" score "$@" --json | grep -o '"value": *[0-9.e-]*' | sed -n '1s/.*: *//p'
}

# Usage: evaluate MODEL CORPUS NAME [score options...]
# Writes NAME.rttm and NAME.txt, and prints the DER.
evaluate() {
    "$crosstalk" diarize -m "$1" "$2" -o "$3.rttm"
    "$crosstalk" score der "$2/ref.rttm" "$3.rttm" --uem "$2/all.uem" "${@:4}" >"$3.txt"
    summarize "$3.txt"
}

# Usage: fit_fusions MODEL CORPUS OUT
# Fits a multilingual detector's fusions to the corpus, and then its smoothing, into OUT/model.safetensors.
fit_fusions() {
    local penalty pause settings
    step "Fitting the fusions and the smoothing on $2"
    "$crosstalk" calibrate "$2" -m "$1" -o "$3/fitted.safetensors"
    for penalty in 0.05 0.15 0.4; do
        for pause in 0 0.3 0.6; do
            settings=("detect.switch_penalty=$penalty" "detect.fill_pauses=$pause")
            "$crosstalk" import -q "$3/fitted.safetensors" -o "$3/trial.safetensors" "${settings[@]}" >/dev/null
            "$crosstalk" vad -q -m "$3/trial.safetensors" "$2" -o "$3/trial.rttm"
            echo "$(score_value detection "$2" "$3/trial.rttm") ${settings[*]}"
        done
    done | LC_ALL=C sort -s -g -k 1,1 | tee "$3/smoothing.txt"
    read -r _ penalty pause <"$3/smoothing.txt"
    "$crosstalk" import "$3/fitted.safetensors" -o "$3/model.safetensors" "$penalty" "$pause"
}

# Usage: evaluate_fusions MODEL CORPUS NAME
# Writes NAME-FUSION.rttm for each fusion of a multilingual detector, and prints its detection error.
evaluate_fusions() {
    local fusion
    for fusion in single vote logistic; do
        step "Scoring the fusion $fusion on $2"
        "$crosstalk" vad -m "$1" "$2" --fusion "$fusion" -o "$3-$fusion.rttm"
        "$crosstalk" score detection "$2/ref.rttm" "$3-$fusion.rttm" --uem "$2/all.uem" | summarize -
    done
}

# Usage: evaluate_detector MODEL CORPUS NAME [score options...]
# Writes NAME-speech.rttm and NAME-overlap.rttm, and prints the detection error and the F1 of overlap.
evaluate_detector() {
    "$crosstalk" vad -m "$1" "$2" -o "$3-speech.rttm"
    "$crosstalk" vad -m "$1" "$2" -o "$3-overlap.rttm" --overlap
    "$crosstalk" score detection "$2/ref.rttm" "$3-speech.rttm" --uem "$2/all.uem" "${@:4}" | summarize -
    "$crosstalk" score overlap "$2/ref.rttm" "$3-overlap.rttm" --uem "$2/all.uem" "${@:4}" | summarize -
}
