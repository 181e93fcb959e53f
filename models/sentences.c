#include "models/sentences.h"

#include "base/text.h"
#include "data/corpora/corpus.h"
#include "language/lexicon.h"

#include <string.h>

/* Takes the line, also on failure. */
static void add_line(ct_paths *lines, char *line, ct_error *error) {
    if (!line || !*line || !CT_PUSH(lines, error, line))
        free(line);
}

static void add_cut(ct_paths *lines, const ct_cut *cut, bool mark_changes, ct_error *error) {
    char *line = NULL;
    for (int i = 0; i < cut->supervision_count && !ct_failed(error); i++) {
        const ct_supervision *turn = &cut->supervisions[i];
        if (line && mark_changes) {
            bool changes = strcmp(turn->speaker, turn[-1].speaker) != 0;
            char *longer = ct_format(error, "%s %s%s", line, changes ? CT_SPEAKER_WORD " " : "", turn->text);
            free(line);
            line = longer;
        } else {
            add_line(lines, line, error);
            line = ct_copy_string(turn->text, error);
        }
    }
    add_line(lines, line, error);
}

bool ct_read_sentences(const char *path, bool mark_changes, ct_paths *lines, ct_error *error) {
    if (ct_is_folder(path) || ct_is_corpus(path)) {
        ct_corpus corpus = {0};
        ct_corpus_load(&corpus, path, error);
        for (size_t i = 0; i < corpus.cuts.count && !ct_failed(error); i++)
            add_cut(lines, &corpus.cuts.items[i], mark_changes, error);
        ct_corpus_free(&corpus);
        return !ct_failed(error);
    }
    ct_text text = {0};
    bool opened = ct_text_open(&text, path, error) && ct_text_compose(&text, error);
    for (char *line; opened && !ct_failed(error) && (line = ct_text_line(&text));)
        add_line(lines, ct_copy_string(line, error), error);
    ct_text_close(&text);
    return !ct_failed(error);
}
