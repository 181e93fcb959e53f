/* The WER family. Its members differ only in which reference words they set against each hypothesis stream.
 */
#include "metrics/scorers.h"

#include "metrics/orc.h"

enum { WORDS, SUBSTITUTIONS, DELETIONS, INSERTIONS };

/* One recording on its way into a row. */
typedef struct {
    const ct_scoring *scoring;
    ct_transcript_options options;
    ct_transcripts transcripts;
    ct_streams reference, hypothesis;
} texts;

ct_transcript_options ct_scoring_text_options(const ct_scoring *scoring) {
    const ct_score_options *options = scoring->options;
    return (ct_transcript_options){
        .characters = options->characters,
        .normalize = options->normalize,
        .reference_streams = CT_SPEAKER_STREAMS,
        .hypothesis_streams = options->channel_streams ? CT_CHANNEL_STREAMS : CT_SPEAKER_STREAMS,
        .timed = scoring->metric->needs_times,
        .collar = options->collar,
    };
}

/* Leaves the reference's streams to the caller. */
static bool open_texts(texts *both, const ct_scoring *scoring, ct_transcript_options options,
                       ct_error *error) {
    *both = (texts){.scoring = scoring, .options = options};
    return ct_transcripts_of(&scoring->comparison, &options, &both->transcripts, error) &&
           ct_streams_of(&both->transcripts.hypothesis, &both->hypothesis, error);
}

static bool close_texts(texts *both, const ct_error *error) {
    ct_streams_free(&both->reference);
    ct_streams_free(&both->hypothesis);
    ct_transcripts_free(&both->transcripts);
    return !ct_failed(error);
}

static const char *stream_name(const ct_annotation *annotation, const ct_transcript *transcript,
                               ct_stream_kind kind, int stream) {
    if (kind == CT_ONE_STREAM || stream < 0 || (size_t)stream >= transcript->stream_labels.count)
        return NULL;
    int label = transcript->stream_labels.items[stream];
    return kind == CT_CHANNEL_STREAMS ? ct_channel_name(annotation, label)
                                      : ct_speaker_name(annotation, label);
}

static ct_name_pair stream_names(const texts *both, int reference, int hypothesis) {
    return (ct_name_pair){stream_name(both->scoring->reference, &both->transcripts.reference,
                                      both->options.reference_streams, reference),
                          stream_name(both->scoring->hypothesis, &both->transcripts.hypothesis,
                                      both->options.hypothesis_streams, hypothesis)};
}

static void keep_words(const texts *both, ct_words said, ct_words heard, const ct_alignment *alignment,
                       ct_report_row *row, ct_error *error) {
    const char *const *words = both->transcripts.vocabulary.keys.items;
    ct_name_pairs *kept = &row->alignments.items[row->alignments.count - 1].words;
    for (size_t index = 0; index < alignment->steps.count; index++) {
        ct_step step = alignment->steps.items[index];
        ct_name_pair pair = {step.reference < 0 ? NULL : words[said.ids[step.reference]],
                             step.hypothesis < 0 ? NULL : words[heard.ids[step.hypothesis]]};
        (void)CT_PUSH(kept, error, ct_row_copy_pair(row, pair, error));
    }
}

/* Adds the errors of two streams to the row. Either may be -1. */
static void score_streams(const texts *both, int reference, int hypothesis, ct_report_row *row,
                          ct_error *error) {
    ct_words said = ct_stream_words(&both->reference, reference),
             heard = ct_stream_words(&both->hypothesis, hypothesis);
    ct_alignment alignment;
    if (ct_align(said, heard, &alignment, error) && both->scoring->options->align) {
        ct_name_pair names = ct_row_copy_pair(row, stream_names(both, reference, hypothesis), error);
        if (CT_PUSH(&row->alignments, error, (ct_aligned_stream){.speakers = names}))
            keep_words(both, said, heard, &alignment, row, error);
    }
    row->sums[WORDS] += said.count;
    row->sums[SUBSTITUTIONS] += alignment.substitutions;
    row->sums[DELETIONS] += alignment.deletions;
    row->sums[INSERTIONS] += alignment.insertions;
    free(alignment.steps.items);
}

static ct_figures word_figures(const double *sums) {
    double errors = sums[SUBSTITUTIONS] + sums[DELETIONS] + sums[INSERTIONS];
    return (ct_figures){{
        {"value", "error rate", CT_UNIT_RATE, ct_error_rate(errors, sums[WORDS])},
        {"errors", "errors", CT_UNIT_COUNT, errors},
        {"length", "length", CT_UNIT_COUNT, sums[WORDS]},
        {"substitutions", "substitutions", CT_UNIT_COUNT, sums[SUBSTITUTIONS]},
        {"deletions", "deletions", CT_UNIT_COUNT, sums[DELETIONS]},
        {"insertions", "insertions", CT_UNIT_COUNT, sums[INSERTIONS]},
    }};
}

#define WORD_OPTIONS (CT_USES_UEM | CT_USES_TEXT | CT_USES_ALIGN)
#define WORD_COLLAR (5 * CT_SECOND)

/* ---- One stream on each side ---- */

static bool compare_joined(const ct_scoring *scoring, ct_report_row *row, ct_error *error) {
    ct_transcript_options options = {.characters = scoring->options->characters,
                                     .normalize = scoring->options->normalize};
    texts both;
    if (open_texts(&both, scoring, options, error) &&
        ct_streams_of(&both.transcripts.reference, &both.reference, error))
        score_streams(&both, 0, 0, row, error);
    return close_texts(&both, error);
}

const ct_metric ct_metric_wer = {
    .name = "wer",
    .summary = "word error rate",
    .conventions = "all speakers joined in order of start",
    .uses = WORD_OPTIONS,
    .score = ct_score_recordings,
    .figures = word_figures,
    .compare = compare_joined,
};

const ct_metric ct_metric_cer = {
    .name = "cer",
    .summary = "character error rate",
    .conventions = "all speakers joined in order of start",
    .uses = WORD_OPTIONS,
    .characters = true,
    .score = ct_score_recordings,
    .figures = word_figures,
    .compare = compare_joined,
};

/* ---- Speakers paired one to one ---- */

static void score_pairing(const texts *both, const int *partners, ct_surplus surplus, ct_report_row *row,
                          ct_error *error) {
    for (int stream = 0; stream < both->reference.count; stream++) {
        score_streams(both, stream, partners[stream], row, error);
        (void)CT_PUSH(&row->mapping, error,
                      ct_row_copy_pair(row, stream_names(both, stream, partners[stream]), error));
    }
    for (int stream = 0; surplus == CT_SURPLUS_INSERTED && stream < both->hypothesis.count; stream++) {
        bool paired = false;
        for (int other = 0; other < both->reference.count; other++)
            paired |= partners[other] == stream;
        if (!paired)
            score_streams(both, -1, stream, row, error);
    }
}

static bool compare_paired(const ct_scoring *scoring, ct_surplus surplus, ct_report_row *row,
                           ct_error *error) {
    texts both;
    ct_stream_pairing pairing = {0};
    if (open_texts(&both, scoring, ct_scoring_text_options(scoring), error) &&
        ct_streams_of(&both.transcripts.reference, &both.reference, error) &&
        ct_pair_streams(&both.reference, &both.hypothesis, surplus, &pairing, error))
        score_pairing(&both, pairing.partners, surplus, row, error);
    ct_stream_pairing_free(&pairing);
    return close_texts(&both, error);
}

static bool compare_all_speakers(const ct_scoring *scoring, ct_report_row *row, ct_error *error) {
    return compare_paired(scoring, CT_SURPLUS_INSERTED, row, error);
}

static bool compare_mapped_speakers(const ct_scoring *scoring, ct_report_row *row, ct_error *error) {
    return compare_paired(scoring, CT_SURPLUS_DROPPED, row, error);
}

const ct_metric ct_metric_cpwer = {
    .name = "cpwer",
    .summary = "concatenated minimum-permutation word error rate",
    .conventions = "surplus speakers count as insertions",
    .uses = WORD_OPTIONS,
    .score = ct_score_recordings,
    .figures = word_figures,
    .compare = compare_all_speakers,
};

const ct_metric ct_metric_cpwer_us = {
    .name = "cpwer-us",
    .summary = "cpWER for an unknown number of speakers",
    .conventions = "surplus speakers are dropped",
    .uses = WORD_OPTIONS,
    .score = ct_score_recordings,
    .figures = word_figures,
    .compare = compare_mapped_speakers,
};

const ct_metric ct_metric_tcpwer = {
    .name = "tcpwer",
    .summary = "time-constrained cpWER",
    .conventions = "words timed by their lengths",
    .uses = WORD_OPTIONS | CT_USES_COLLAR,
    .collar = WORD_COLLAR,
    .score = ct_score_recordings,
    .figures = word_figures,
    .needs_times = true,
    .compare = compare_all_speakers,
};

/* ---- Utterances assigned to streams ---- */

typedef int *orc_search(const ct_transcript *reference, const ct_streams *hypothesis, ct_error *error);

static bool compare_combined(const ct_scoring *scoring, orc_search *search, ct_report_row *row,
                             ct_error *error) {
    texts both;
    int *assignment = NULL;
    if (open_texts(&both, scoring, ct_scoring_text_options(scoring), error))
        assignment = search(&both.transcripts.reference, &both.hypothesis, error);
    int count = CT_MAX(both.hypothesis.count, 1);
    both.options.reference_streams = CT_ONE_STREAM; /* a combination has no speaker's name */
    if (assignment &&
        ct_streams_assigned(&both.transcripts.reference, assignment, count, &both.reference, error))
        for (int stream = 0; stream < count; stream++)
            score_streams(&both, stream, stream, row, error);
    free(assignment);
    return close_texts(&both, error);
}

static bool compare_exactly(const ct_scoring *scoring, ct_report_row *row, ct_error *error) {
    return compare_combined(scoring, ct_orc_search, row, error);
}

static bool compare_greedily(const ct_scoring *scoring, ct_report_row *row, ct_error *error) {
    return compare_combined(scoring, ct_orc_search_greedily, row, error);
}

static bool check_exact_search(const ct_scoring *scoring, ct_error *error) {
    texts both;
    if (open_texts(&both, scoring, ct_scoring_text_options(scoring), error))
        ct_orc_check(&both.transcripts.reference, &both.hypothesis, error);
    return close_texts(&both, error);
}

const ct_metric ct_metric_orcwer = {
    .name = "orcwer",
    .summary = "optimal reference combination word error rate",
    .conventions = "exact search",
    .uses = WORD_OPTIONS | CT_USES_STREAMS,
    .score = ct_score_recordings,
    .figures = word_figures,
    .compare = compare_exactly,
    .check = check_exact_search,
    .one_at_a_time = true,
};

const ct_metric ct_metric_tcorcwer = {
    .name = "tcorcwer",
    .summary = "time-constrained ORC-WER",
    .conventions = "exact search; words timed by their lengths",
    .uses = WORD_OPTIONS | CT_USES_STREAMS | CT_USES_COLLAR,
    .collar = WORD_COLLAR,
    .score = ct_score_recordings,
    .figures = word_figures,
    .needs_times = true,
    .compare = compare_exactly,
    .check = check_exact_search,
    .one_at_a_time = true,
};

const ct_metric ct_metric_greedy_orcwer = {
    .name = "greedy-orcwer",
    .summary = "ORC-WER by greedy search",
    .conventions = "an upper bound of the exact rate",
    .uses = WORD_OPTIONS | CT_USES_STREAMS,
    .score = ct_score_recordings,
    .figures = word_figures,
    .compare = compare_greedily,
};
