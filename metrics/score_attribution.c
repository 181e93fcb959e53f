/* The metrics of where words ended up: with which speaker, and in how many streams. */
#include "metrics/scorers.h"

#include "base/log.h"
#include "metrics/leakage.h"
#include "metrics/wder.h"

/* ---- wder ---- */

enum { CORRECT_WORDS, WRONG_SPEAKERS, GREEDY_RECORDINGS };

static bool compare_speakers(const ct_scoring *scoring, ct_report_row *row, ct_error *error) {
    ct_transcript_options options = ct_scoring_text_options(scoring);
    ct_wder wder;
    if (!ct_wder_compute(&scoring->comparison, &options, &wder, error))
        return false;
    if (wder.greedy)
        ct_note("%s: too long for the exact ORC search, so its words are aligned by the greedy one",
                row->name);
    row->sums[CORRECT_WORDS] = wder.correct_words;
    row->sums[WRONG_SPEAKERS] = wder.wrong_speakers;
    row->sums[GREEDY_RECORDINGS] = wder.greedy;
    return true;
}

static ct_figures wder_figures(const double *sums) {
    return (ct_figures){{
        {"value", "WDER", CT_UNIT_RATE, ct_error_rate(sums[WRONG_SPEAKERS], sums[CORRECT_WORDS])},
        {"errors", "wrong speaker", CT_UNIT_COUNT, sums[WRONG_SPEAKERS]},
        {"correct_words", "correct words", CT_UNIT_COUNT, sums[CORRECT_WORDS]},
        {"greedy_recordings", NULL, CT_UNIT_COUNT, sums[GREEDY_RECORDINGS]},
    }};
}

const ct_metric ct_metric_wder = {
    .name = "wder",
    .summary = "word diarization error rate",
    .conventions = "words aligned as in orcwer, speakers mapped as in cpwer",
    .uses = CT_USES_UEM | CT_USES_TEXT | CT_USES_STREAMS,
    .score = ct_score_recordings,
    .figures = wder_figures,
    .compare = compare_speakers,
    .one_at_a_time = true,
};

/* ---- leakage ---- */

enum { NGRAMS, LEAKED, OMITTED };

static bool compare_ngrams(const ct_scoring *scoring, ct_report_row *row, ct_error *error) {
    ct_transcript_options options = ct_scoring_text_options(scoring);
    ct_transcripts transcripts;
    ct_streams streams = {0};
    ct_leakage leakage;
    if (ct_transcripts_of(&scoring->comparison, &options, &transcripts, error) &&
        ct_streams_of(&transcripts.hypothesis, &streams, error) &&
        ct_leakage_compute(&transcripts.reference, &streams, scoring->options->ngram, &leakage, error)) {
        row->sums[NGRAMS] = leakage.ngrams;
        row->sums[LEAKED] = leakage.leaked;
        row->sums[OMITTED] = leakage.omitted;
    }
    ct_streams_free(&streams);
    ct_transcripts_free(&transcripts);
    return !ct_failed(error);
}

static ct_figures leakage_figures(const double *sums) {
    return (ct_figures){{
        {"value", "leakage", CT_UNIT_RATE, ct_error_rate(sums[LEAKED], sums[NGRAMS])},
        {"omission", "omission", CT_UNIT_RATE, ct_error_rate(sums[OMITTED], sums[NGRAMS])},
        {"ngrams", "n-grams", CT_UNIT_COUNT, sums[NGRAMS]},
        {"leaked", NULL, CT_UNIT_COUNT, sums[LEAKED]},
        {"omitted", NULL, CT_UNIT_COUNT, sums[OMITTED]},
    }};
}

const ct_metric ct_metric_leakage = {
    .name = "leakage",
    .summary = "reference n-grams in several streams, or in none",
    .conventions = "distinct n-grams of each recording",
    .uses = CT_USES_UEM | CT_USES_TEXT | CT_USES_STREAMS | CT_USES_NGRAM,
    .score = ct_score_recordings,
    .figures = leakage_figures,
    .compare = compare_ngrams,
};
