#include "models/vocabulary.h"

#include "base/text.h"
#include "models/sentences.h"

#include <string.h>

/* The sentences of tokenizer.text, or else of data.train. False if neither names any, or on failure. */
static bool read_training_text(ct_config *config, ct_paths *lines) {
    ct_error *error = ct_config_error(config);
    const char *const *paths;
    size_t count = ct_config_strings(config, "tokenizer.text", &paths);
    if (count == 0)
        count = ct_config_strings(config, "data.train", &paths);
    for (size_t i = 0; i < count && !ct_failed(error); i++)
        ct_read_sentences(paths[i], false, lines, error);
    return count > 0 && !ct_failed(error);
}

/* A recipe that names no corpus yet can still be read and measured: it gets the English letters, or as many
 * numbered tokens as it asks for. */
static ct_tokenizer *without_text(ct_tokenizer_options options, ct_error *error) {
    if (options.kind == CT_TOKENIZER_CHARACTERS)
        return ct_tokenizer_train(&options, (const char *[]){"'ABCDEFGHIJKLMNOPQRSTUVWXYZ"}, 1, error);
    ct_arena arena = {0};
    size_t count = (size_t)CT_MAX(options.size - 1 - (int)options.symbol_count, 1);
    const char **words = ct_arena_allocate(&arena, count, sizeof *words, error);
    for (size_t i = 0; words && i < count; i++)
        words[i] = ct_arena_format(&arena, error, "%zu", i + 1);
    options.kind = CT_TOKENIZER_WORDS;
    ct_tokenizer *tokenizer = ct_failed(error) ? NULL : ct_tokenizer_train(&options, words, count, error);
    ct_arena_free(&arena);
    return tokenizer;
}

static ct_tokenizer *train(ct_config *config, const ct_tokenizer_options *options) {
    ct_error *error = ct_config_error(config), problem = {0};
    ct_paths lines = {0};
    ct_tokenizer *tokenizer = NULL;
    if (read_training_text(config, &lines))
        tokenizer = ct_tokenizer_train(options, (const char *const *)lines.items, lines.count, &problem);
    else if (!ct_failed(error))
        tokenizer = without_text(*options, &problem);
    if (ct_failed(&problem))
        ct_config_reject(config, "tokenizer", "%s", problem.message);
    ct_paths_free(&lines);
    return tokenizer;
}

static ct_tokenizer_options read_options(ct_config *config, ct_tokenizer_kind usual_kind) {
    ct_error unknown = {0};
    int kind = ct_choose(ct_config_string(config, "tokenizer.kind", ct_tokenizer_kinds[usual_kind]),
                         ct_tokenizer_kinds, "value", CT_ERROR_INPUT, &unknown);
    if (kind < 0)
        ct_config_reject(config, "tokenizer.kind", "%s", unknown.message);
    ct_tokenizer_options options = {.kind = kind < 0 ? usual_kind : (ct_tokenizer_kind)kind};
    options.size = ct_config_int(config, "tokenizer.size", 500, 2, CT_MAX_TOKENS);
    options.byte_pairs =
        ct_config_choice(config, "tokenizer.method", (const char *[]){"unigram", "bpe", NULL});
    options.symbol_count = ct_config_strings(config, "tokenizer.symbols", &options.symbols);
    return options;
}

static ct_tokenizer *with_symbols(ct_tokenizer *tokenizer, const ct_tokenizer_options *options,
                                  ct_error *error) {
    for (size_t i = 0; tokenizer && i < options->symbol_count; i++)
        if (!ct_tokenizer_add_symbol(tokenizer, options->symbols[i], error)) {
            ct_tokenizer_free(tokenizer);
            return NULL;
        }
    return tokenizer;
}

const ct_tokenizer *ct_declare_tokenizer(ct_model *model, ct_config *config) {
    ct_error *error = ct_config_error(config);
    const ct_attachment *stored = ct_attachment_find(&model->attachments, "vocabulary");
    ct_tokenizer *tokenizer =
        stored && !ct_failed(error) ? ct_tokenizer_restore(&model->attachments, error) : NULL;
    const char *file = ct_config_string(config, "tokenizer.file", "");
    ct_tokenizer_kind by_file =
        ct_path_ends_with(file, ".model") ? CT_TOKENIZER_SENTENCEPIECE : CT_TOKENIZER_CHARACTERS;
    ct_tokenizer_options options = read_options(config, tokenizer ? tokenizer->kind : by_file);
    ct_config_strings(config, "tokenizer.text", &(const char *const *){NULL});
    bool inherit = ct_config_flag(config, "tokenizer.inherit", true);
    if (tokenizer && model->origin == CT_MODEL_DERIVED &&
        (!inherit || *file || options.kind != tokenizer->kind)) {
        ct_tokenizer_free(tokenizer);
        tokenizer = NULL;
    }
    if (!tokenizer && !ct_failed(error) && model->origin == CT_MODEL_STORED)
        ct_error_set(error, CT_ERROR_INPUT, "it carries no vocabulary");
    if (!tokenizer && !ct_failed(error))
        tokenizer = *file ? ct_tokenizer_read(file, options.kind, error) : train(config, &options);
    model->tokenizer = with_symbols(tokenizer, &options, error);
    if (model->tokenizer)
        ct_tokenizer_attach(model->tokenizer, &model->attachments, error);
    return ct_failed(error) ? NULL : model->tokenizer;
}
