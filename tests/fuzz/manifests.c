/* Lhotse manifests. The parts: cuts or recordings; and the supervisions of those recordings. What loads must
 * be sound, and once mended it must load again from the manifests that we write. */
#include "tests/fuzz/fuzz.h"

#include "data/corpora/corpus.h"

static void check_cut(const ct_cut *cut) {
    fuzz_require(cut->duration >= 0 && cut->duration <= CT_TIME_LIMIT && cut->sample_rate > 0);
    for (int i = 0; i < cut->track_count; i++) {
        const ct_track *track = &cut->tracks[i];
        fuzz_require(track->recording && track->channel_count > 0 && isfinite(track->gain));
        fuzz_require(track->start >= 0 && track->duration >= 0 && track->offset >= 0);
        fuzz_require(!track->has_snr ||
                     (track->snr_reference >= 0 && track->snr_reference < cut->track_count));
    }
    for (int i = 0; i < cut->supervision_count; i++) {
        const ct_supervision *supervision = &cut->supervisions[i];
        fuzz_require(supervision->track >= 0 && supervision->track < cut->track_count);
        fuzz_require(supervision->start <= supervision->end);
    }
}

static void summarize(const ct_corpus *corpus) {
    ct_error error = {0};
    free(ct_corpus_describe(corpus, &error));
    ct_annotation reference = {0};
    fuzz_outcome(ct_corpus_reference(corpus, &reference, &error), &error);
    ct_annotation_free(&reference);
}

static void save_and_load_again(ct_corpus *corpus) {
    ct_error error = {0};
    ct_corpus copy = {0};
    if (ct_corpus_fix(corpus, &error) && ct_corpus_save(corpus, fuzz_path("corpus"), &error))
        ct_corpus_load(&copy, fuzz_path("corpus"), &error);
    fuzz_require_ok(&error);
    fuzz_require(copy.cuts.count == corpus->cuts.count);
    ct_corpus_free(&copy);
}

void fuzz_manifests(fuzz_input input, ct_error *error) {
    const char *path = fuzz_write("recordings.jsonl", fuzz_next_part(&input));
    fuzz_write("supervisions.jsonl", input);
    ct_corpus corpus = {0};
    if (fuzz_outcome(ct_corpus_load(&corpus, path, error), error)) {
        for (size_t i = 0; i < corpus.cuts.count; i++)
            check_cut(&corpus.cuts.items[i]);
        summarize(&corpus);
        save_and_load_again(&corpus);
    }
    ct_corpus_free(&corpus);
}
