#include "models/languages.h"

#include "base/text.h"
#include "language/kneser_ney.h"
#include "models/sentences.h"

#include <string.h>

enum { MAX_NAME = 24 };

typedef struct {
    const char *const *items;
    size_t count;
} strings;

/* The settings of one language, and those that all share. */
typedef struct {
    ct_model *model;
    ct_config *config;
    ct_error *error;
    bool biphones, inherit;
    int phone_order, min_count, word_order;
    strings symbols, non_speech, corpora;

    int index, count;
    const char *name, *lexicon_file, *arpa_file;
    strings text;
} source;

static strings read_strings(ct_config *config, const char *key) {
    strings list = {0};
    list.count = ct_config_strings(config, key, &list.items);
    return list;
}

static bool lists(strings list, const char *word) {
    for (size_t i = 0; i < list.count; i++)
        if (strcmp(list.items[i], word) == 0)
            return true;
    return false;
}

/* language.NAME.PART: a key of the config, or the name of an attachment. */
static const char *own(const source *s, const char *part) {
    return ct_name(&s->model->parameters, "language.%s%s%s", s->name, *s->name ? "." : "", part);
}

/* Takes the text. */
static void attach(const source *s, const char *part, char *text) {
    if (text)
        ct_attach(&s->model->attachments, own(s, part), text, strlen(text), s->error);
    free(text);
}

static const char *attached(const source *s, const char *part) {
    const ct_attachment *found = ct_attachment_find(&s->model->attachments, own(s, part));
    return found ? found->bytes : NULL;
}

/* A recipe that names no corpus yet can still be read and measured: it gets the English letters. */
static bool read_text(const source *s, ct_paths *lines) {
    strings paths = s->text.count > 0 ? s->text : s->corpora;
    size_t step = s->text.count > 0 ? 1 : (size_t)s->count;
    for (size_t i = (size_t)s->index % step; i < paths.count && !ct_failed(s->error); i += step)
        ct_read_sentences(paths.items[i], lists(s->symbols, CT_SPEAKER_WORD), lines, s->error);
    if (paths.count == 0 && CT_RESERVE(lines, 1, s->error))
        lines->items[lines->count++] = ct_copy_string("abcdefghijklmnopqrstuvwxyz", s->error);
    if (lines->count == 0 && !ct_failed(s->error))
        ct_config_reject(s->config, s->text.count > 0 ? own(s, "text") : "data.train",
                         "holds no transcripts%s%s", *s->name ? " in " : "", s->name);
    return !ct_failed(s->error);
}

static void add_symbols(const source *s, ct_lexicon *lexicon) {
    for (size_t i = 0; i < s->symbols.count && !ct_failed(s->error); i++)
        if (!ct_lexicon_add_symbol(lexicon, s->symbols.items[i], s->error))
            ct_error_prefix(s->error, "language.symbols");
}

/* A model that is trained further keeps its phones, which its outputs stand for, and gains the new words. */
static void extend_lexicon(const source *s) {
    ct_lexicon lexicon = {0};
    ct_lexicon_parse(&lexicon, attached(s, "lexicon"), own(s, "lexicon"), s->error);
    size_t phone_count = lexicon.phones.keys.count;
    if (*s->lexicon_file && !ct_failed(s->error))
        ct_lexicon_read(&lexicon, s->lexicon_file, s->error);
    add_symbols(s, &lexicon);
    if (lexicon.phones.keys.count > phone_count)
        ct_config_reject(
            s->config, "language.names",
            "the model to start from has no output for the phone %.60s; give the language a new name "
            "here, so that it gets a new head",
            lexicon.phones.keys.items[phone_count]);
    if (!ct_failed(s->error))
        attach(s, "lexicon", ct_lexicon_format(&lexicon, s->error));
    ct_lexicon_free(&lexicon);
}

static void make_lexicon_and_phones(const source *s, const char *const *lines, size_t count) {
    ct_language language = {0};
    if (*s->lexicon_file)
        ct_lexicon_read(&language.lexicon, s->lexicon_file, s->error);
    else
        ct_lexicon_of_graphemes(&language.lexicon, lines, count, s->error);
    add_symbols(s, &language.lexicon);
    if (!ct_failed(s->error) &&
        ct_language_estimate_phones(&language, lines, count, s->phone_order, s->min_count, s->error)) {
        attach(s, "lexicon", ct_lexicon_format(&language.lexicon, s->error));
        attach(s, "phones", ct_ngram_format(&language.phone_model, s->error));
    }
    ct_language_free(&language);
}

static void make_word_model(const source *s, const char *const *lines, size_t count) {
    ct_ngram words = {0};
    ct_ngram_counts counts = {.order = s->word_order};
    ct_attachment_remove(&s->model->attachments, own(s, "words"));
    if (*s->arpa_file) {
        ct_ngram_read(&words, s->arpa_file, s->error);
    } else if (s->word_order > 0) {
        for (size_t i = 0; i < count && !ct_failed(s->error); i++)
            ct_ngram_count(&counts, lines[i], s->error);
        ct_ngram_estimate(&counts, 1, &words, s->error);
    }
    if (words.order > 0 && !ct_failed(s->error))
        attach(s, "words", ct_ngram_format(&words, s->error));
    ct_ngram_counts_free(&counts);
    ct_ngram_free(&words);
}

static void make_attachments(const source *s) {
    ct_paths lines = {0};
    if (read_text(s, &lines)) {
        if (attached(s, "lexicon") && s->inherit)
            extend_lexicon(s);
        else
            make_lexicon_and_phones(s, (const char *const *)lines.items, lines.count);
        if (!ct_failed(s->error))
            make_word_model(s, (const char *const *)lines.items, lines.count);
    }
    ct_paths_free(&lines);
}

/* Always from the attachments, so that training sees just what an exported model will. */
static void restore(const source *s, ct_model_language *result) {
    ct_language *language = &result->language;
    const char *lexicon = attached(s, "lexicon"), *phones = attached(s, "phones");
    if (!lexicon || !phones)
        ct_error_set(s->error, CT_ERROR_INPUT, "it does not carry %s",
                     own(s, lexicon ? "phones" : "lexicon"));
    if (ct_failed(s->error) || !ct_lexicon_parse(&language->lexicon, lexicon, own(s, "lexicon"), s->error) ||
        !ct_ngram_parse(&language->phone_model, phones, own(s, "phones"), s->error) ||
        !ct_language_finish(language, s->biphones, s->error))
        return;
    result->word_model = attached(s, "words");
    result->is_speech = ct_allocate((size_t)language->phone_count, sizeof(bool), s->error);
    for (int phone = 1; result->is_speech && phone < language->phone_count; phone++)
        result->is_speech[phone] = !lists(s->non_speech, language->lexicon.phones.keys.items[phone]);
}

static void declare_language(source *s, ct_model_language *result) {
    result->name = ct_name(&s->model->parameters, "%s", s->name);
    result->weight = (float)ct_config_number(s->config, own(s, "weight"), 1, 0, 1000);
    s->lexicon_file = ct_config_string(s->config, own(s, "lexicon"), "");
    s->arpa_file = ct_config_string(s->config, own(s, "arpa"), "");
    s->text = read_strings(s->config, own(s, "text"));
    if (s->model->origin != CT_MODEL_STORED && !ct_failed(s->error))
        make_attachments(s);
    if (!ct_failed(s->error))
        restore(s, result);
}

static strings read_names(ct_config *config) {
    strings names = read_strings(config, "language.names");
    if (names.count > CT_MAX_LANGUAGES)
        ct_config_reject(config, "language.names", "lists over %d languages", CT_MAX_LANGUAGES);
    for (size_t i = 0; i < names.count; i++) {
        const char *name = names.items[i];
        if (!*name || strlen(name) > MAX_NAME || name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_-")])
            ct_config_reject(config, "language.names",
                             "\"%.60s\" must be up to %d small letters, digits, _ or -", name, MAX_NAME);
        if (lists((strings){names.items, i}, name))
            ct_config_reject(config, "language.names", "lists %.60s twice", name);
    }
    return names;
}

static strings read_corpora(ct_config *config, const char *key, int language_count) {
    strings corpora = read_strings(config, key);
    if (corpora.count % (size_t)language_count != 0)
        ct_config_reject(config, key,
                         "names %zu corpora for %d languages; give one for each of language.names, "
                         "in that order, or several such rounds",
                         corpora.count, language_count);
    return corpora;
}

void ct_declare_languages(ct_languages *languages, ct_model *model, ct_config *config) {
    strings names = read_names(config);
    source s = {model, config, ct_config_error(config), .count = (int)CT_MAX(names.count, 1)};
    s.biphones =
        ct_config_choice(config, "language.units", (const char *[]){"biphones", "monophones", NULL}) == 0;
    s.phone_order = ct_config_int(config, "language.phone_order", 3, 2, 6);
    s.min_count = ct_config_int(config, "language.min_count", 20, 1, INT32_MAX);
    s.word_order = ct_config_int(config, "language.word_order", 3, 0, CT_MAX_NGRAM_ORDER);
    s.symbols = read_strings(config, "language.symbols");
    s.non_speech = read_strings(config, "language.non_speech");
    s.inherit = ct_config_flag(config, "language.inherit", true);
    if (model->origin != CT_MODEL_STORED) {
        s.corpora = read_corpora(config, "data.train", s.count);
        read_corpora(config, "data.valid", s.count);
    }
    for (; s.index < s.count && !ct_failed(s.error); s.index++) {
        s.name = names.count > 0 ? names.items[s.index] : "";
        declare_language(&s, &languages->items[languages->count++]);
    }
}

int ct_languages_choose(const ct_languages *languages, ct_config *config, const char *key) {
    const char *names[CT_MAX_LANGUAGES + 1] = {""};
    for (int i = 0; i < languages->count; i++)
        names[i] = languages->items[i].name;
    const char *name = ct_config_string(config, key, names[0]);
    ct_error unknown = {0};
    int index = ct_choose(name, names, "language", CT_ERROR_INPUT, &unknown);
    if (index < 0)
        ct_config_reject(config, key, "%s", unknown.message);
    return CT_MAX(index, 0);
}

void ct_languages_free(ct_languages *languages) {
    for (int i = 0; i < languages->count; i++) {
        ct_language_free(&languages->items[i].language);
        free(languages->items[i].is_speech);
    }
    languages->count = 0;
}
