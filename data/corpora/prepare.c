#include "data/corpora/kinds/kinds.h"

#include "base/log.h"
#include "base/normalize.h"
#include "base/text.h"
#include "data/formats/formats.h"

#include <string.h>

const char *const ct_corpus_kinds[] = {"folders",  "librispeech", "librimix", "kaldi",  "rttm",
                                       "textgrid", "ami",         "libricss", "lhotse", NULL};
static bool (*const readers[])(ct_preparation *) = {
    ct_prepare_folders,  ct_prepare_librispeech, ct_prepare_librimix, ct_prepare_kaldi, ct_prepare_rttm,
    ct_prepare_textgrid, ct_prepare_ami,         ct_prepare_libricss, ct_prepare_lhotse};
_Static_assert(CT_COUNT(readers) + 1 == CT_COUNT(ct_corpus_kinds), "each kind has a reader");

const char *const ct_microphone_names[] = {"auto", "single", "array", "mix", "headsets", NULL};
const char *const ct_split_names[] = {"all", "train", "dev", "test", NULL};

static bool keep_by_duration(ct_preparation *work) {
    const ct_prepare_options *options = work->options;
    ct_corpus *corpus = work->corpus;
    size_t kept = 0;
    for (size_t i = 0; i < corpus->cuts.count; i++) {
        const ct_cut *cut = &corpus->cuts.items[i];
        ct_time length =
            cut->supervision_count == 1 ? cut->supervisions->end - cut->supervisions->start : cut->duration;
        if (length >= options->min_duration &&
            (options->max_duration == 0 || length <= options->max_duration))
            corpus->cuts.items[kept++] = *cut;
    }
    if (kept < corpus->cuts.count)
        ct_note("%zu of %zu cuts are too short or too long, and are left out", corpus->cuts.count - kept,
                corpus->cuts.count);
    corpus->cuts.count = kept;
    return kept > 0 ||
           ct_fail(work->error, CT_ERROR_INPUT,
                   "%s: it gives no cuts; check the kind, and what the options leave out", options->source);
}

static bool normalize_texts(ct_corpus *corpus, ct_error *error) {
    for (size_t i = 0; i < corpus->cuts.count && !ct_failed(error); i++) {
        ct_supervision *supervisions =
            (ct_supervision *)corpus->cuts.items[i].supervisions; /* the corpus's own */
        for (int j = 0; j < corpus->cuts.items[i].supervision_count; j++) {
            char *text = supervisions[j].text ? ct_normalize_text(supervisions[j].text, error) : NULL;
            if (text)
                supervisions[j].text = ct_arena_string(&corpus->arena, text, error);
            free(text);
        }
    }
    return !ct_failed(error);
}

static size_t rename_speaker(ct_corpus *corpus, const char *old, const char *new) {
    size_t count = 0;
    for (size_t i = 0; i < corpus->cuts.count; i++) {
        ct_supervision *supervisions =
            (ct_supervision *)corpus->cuts.items[i].supervisions; /* the corpus's own */
        for (int j = 0; j < corpus->cuts.items[i].supervision_count; j++)
            if (strcmp(supervisions[j].speaker, old) == 0) {
                supervisions[j].speaker = new;
                count++;
            }
    }
    return count;
}

static bool rename_speakers(ct_preparation *work, ct_corpus *held_out) {
    for (const char *const *rename = work->options->renames; rename && *rename; rename++) {
        char *old = ct_arena_string(&work->corpus->arena, *rename, work->error),
             *new = old ? strchr(old, '=') : NULL;
        if (!new || !new[1])
            return ct_fail(work->error, CT_ERROR_USAGE, "--rename takes OLD=NEW, not \"%s\"", *rename);
        *new ++ = '\0';
        if (rename_speaker(work->corpus, old, new) + rename_speaker(held_out, old, new) == 0)
            return ct_fail(work->error, CT_ERROR_INPUT, "--rename: there is no speaker \"%s\"", old);
    }
    return true;
}

/* Utterances are held out under their first names, which hold their speakers'. Speakers that are renamed to
 * one are held out as one. */
static bool rename_and_hold_out(ct_preparation *work, ct_corpus *held_out) {
    if (work->options->hold_out == 0)
        return rename_speakers(work, held_out);
    if (work->options->hold_out_speakers)
        return rename_speakers(work, held_out) && ct_hold_out(work, held_out);
    return ct_hold_out(work, held_out) && rename_speakers(work, held_out);
}

bool ct_prepare(const ct_prepare_options *options, ct_corpus *corpus, ct_corpus *held_out,
                ct_progress *progress, ct_error *error) {
    int kind = ct_choose(options->kind, ct_corpus_kinds, "kind of corpus", CT_ERROR_USAGE, error);
    if (kind < 0)
        return false;
    if (!ct_path_exists(options->source))
        return ct_fail(error, CT_ERROR_INPUT, "%s: there is no such file or folder", options->source);
    ct_preparation work = {options, corpus, progress, error, {0}};
    ct_progress_begin(progress, "reading", 0, 0);
    bool done = readers[kind](&work);
    ct_progress_end(progress);
    /* LibriMix's mixtures stay whole: their reader trims the labels, by the sources. */
    bool trim = options->trim && readers[kind] != ct_prepare_librimix;
    done = done && ct_corpus_fix(corpus, error) && (!options->normalize || normalize_texts(corpus, error)) &&
           (!(options->utterances || trim) || ct_cut_utterances(&work)) &&
           (!trim || ct_trim_utterances(&work)) && keep_by_duration(&work) &&
           rename_and_hold_out(&work, held_out);
    ct_arena_free(&work.scratch);
    return done;
}

bool ct_corpus_check_output(const char *folder, ct_error *error) {
    static const char *const names[] = {
        "corpus.json", "cuts.jsonl.gz", "recordings.jsonl.gz", "supervisions.jsonl.gz", "ref.rttm",
        "ref.stm",     "all.uem"};
    if (ct_path_exists(folder) && !ct_is_folder(folder))
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s: it is a file, and a corpus is a folder; choose another name", folder);
    for (size_t i = 0; i < CT_COUNT(names); i++) {
        char *path = ct_path_join(folder, names[i], error);
        bool exists = path && ct_path_exists(path);
        free(path);
        if (exists)
            return i == 0 || ct_fail(error, CT_ERROR_INPUT,
                                     "%s: its %s would be overwritten; write the corpus to another folder",
                                     folder, names[i]);
    }
    return !ct_failed(error);
}

/* Removes the file instead for NULL, so that none is left from an earlier corpus. */
static bool write_labels(ct_annotation *labels, const char *folder, const char *name, ct_error *error) {
    char *path = ct_path_join(folder, name, error);
    if (path && labels)
        ct_annotation_write(labels, path, NULL, error);
    else if (path)
        remove(path);
    free(path);
    return !ct_failed(error);
}

static bool save_with_labels(const ct_corpus *corpus, const char *folder, ct_error *error) {
    ct_annotation reference = {0}, regions = {0};
    if (ct_corpus_save(corpus, folder, error) && ct_corpus_reference(corpus, &reference, error)) {
        size_t transcribed = 0;
        for (size_t i = 0; i < reference.segments.count; i++)
            transcribed += *reference.segments.items[i].text != '\0';
        bool has_text = transcribed > 0 && transcribed == reference.segments.count;
        write_labels(has_text ? &reference : NULL, folder, "ref.stm", error);
        for (size_t i = 0; i < reference.segments.count; i++)
            reference.segments.items[i].text = "";
        for (size_t i = 0; i < corpus->cuts.count && !ct_failed(error); i++) {
            const ct_cut *cut = &corpus->cuts.items[i];
            ct_annotation_add(&regions, &(ct_named_segment){.recording = cut->id, .end = cut->duration},
                              error);
        }
        if (!ct_failed(error) && write_labels(&reference, folder, "ref.rttm", error))
            write_labels(&regions, folder, "all.uem", error);
    }
    ct_annotation_free(&reference);
    ct_annotation_free(&regions);
    return !ct_failed(error);
}

bool ct_corpus_publish(const ct_corpus *corpus, const char *folder, ct_error *error) {
    char *description = save_with_labels(corpus, folder, error) ? ct_corpus_describe(corpus, error) : NULL;
    if (description)
        ct_note("wrote %s\n%.*s", folder, (int)strlen(description) - 1, description);
    free(description);
    return !ct_failed(error);
}
