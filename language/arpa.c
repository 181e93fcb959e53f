/* The ARPA format: any remarks; \data\ and a line "ngram N=COUNT" for each order; for each, \N-grams: and
 * lines of a log10 probability, N words and perhaps a log10 back-off weight; and \end\. */
#include "language/ngram.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

typedef struct {
    ct_ngram *model;
    ct_text *text;
    ct_error *error;
    int64_t promised[CT_MAX_NGRAM_ORDER + 1]; /* by order */
    int highest;
    int order;     /* of the section being read; 0 in the header */
    int64_t found; /* in that section */
} arpa_reader;

static bool read_count(arpa_reader *r, char *line) {
    char *equals = strchr(line, '=');
    int64_t order = 0, count = -1;
    if (strncmp(line, "ngram", 5) == 0 && equals) {
        *equals++ = '\0';
        line += 5;
        const char *left = ct_next_field(&line), *right = ct_next_field(&equals);
        if (!left || !right || !ct_parse_integer(left, &order) || !ct_parse_integer(right, &count))
            count = -1;
    }
    if (count < 0 || order != r->highest + 1)
        return ct_text_fail(r->text, r->error, "expected \"ngram %d=COUNT\" or \\1-grams:", r->highest + 1);
    if (order > CT_MAX_NGRAM_ORDER)
        return ct_text_fail(r->text, r->error, "the highest order that can be read is %d",
                            CT_MAX_NGRAM_ORDER);
    r->promised[++r->highest] = count;
    return true;
}

static bool read_logarithm(const arpa_reader *r, const char *field, float *value) {
    double number = -99;
    if (strcasecmp(field, "-inf") != 0 && (!ct_parse_number(field, &number) || number > 99))
        return ct_text_fail(r->text, r->error,
                            "\"%.40s\" is not a logarithm; a line here holds one, %d word%s "
                            "and perhaps a back-off weight",
                            field, r->order, r->order > 1 ? "s" : "");
    *value = (float)(fmax(number, -99) * M_LN10);
    return true;
}

/* Pruning may drop the context of an n-gram that it keeps. That context comes back with the probability that
 * backing off gives it, which changes no score. */
static int32_t find_context(const arpa_reader *r, const int32_t *words, int count) {
    int32_t entry = 0;
    for (int i = 0; i < count && entry >= 0; i++) {
        int32_t found = ct_ngram_find(r->model, entry, words[i]);
        entry = found > 0 ? found : ct_ngram_add(r->model, entry, words[i], NAN, 0, r->error);
    }
    return entry;
}

static void score_restored_contexts(ct_ngram *model) {
    for (int order = 2; order < model->order; order++)
        for (size_t i = 1; i < model->entries.count; i++) {
            ct_ngram_entry *entry = &model->entries.items[i];
            const ct_ngram_entry *context = &model->entries.items[entry->context];
            int32_t next;
            if (entry->order == order && isnan(entry->log_probability))
                entry->log_probability =
                    context->log_backoff + ct_ngram_score(model, context->shorter, entry->word, &next);
        }
}

static bool read_entry(arpa_reader *r, char *line) {
    float log_probability, log_backoff = 0;
    int32_t words[CT_MAX_NGRAM_ORDER] = {0};
    if (!read_logarithm(r, ct_next_field(&line), &log_probability))
        return false;
    for (int i = 0; i < r->order; i++) {
        const char *word = ct_next_field(&line);
        if (!word)
            return ct_text_fail(r->text, r->error, "a %d-gram has only %d words", r->order, i);
        words[i] = r->order == 1 ? ct_map_add(&r->model->words, word, r->error)
                                 : ct_map_find(&r->model->words, word);
        if (words[i] < 0)
            return ct_text_fail(r->text, r->error, "the word \"%.60s\" is not among the 1-grams", word);
    }
    const char *backoff = ct_next_field(&line);
    if (backoff && !read_logarithm(r, backoff, &log_backoff))
        return false;
    if (ct_next_field(&line))
        return ct_text_fail(r->text, r->error, "there are too many fields for a %d-gram", r->order);
    int32_t context = find_context(r, words, r->order - 1);
    r->found++;
    return context >= 0 &&
           ct_ngram_add(r->model, context, words[r->order - 1], log_probability, log_backoff, r->error) > 0;
}

static bool next_section(arpa_reader *r, const char *line) {
    if (r->found != r->promised[r->order])
        return ct_text_fail(r->text, r->error, "the header promises %lld %d-grams, and there are %lld",
                            (long long)r->promised[r->order], r->order, (long long)r->found);
    char expected[32] = "\\end\\";
    if (r->order < r->highest)
        snprintf(expected, sizeof expected, "\\%d-grams:", r->order + 1);
    r->order++;
    r->found = 0;
    return strcmp(line, expected) == 0 || ct_text_fail(r->text, r->error, "expected %s", expected);
}

static bool read_model(ct_ngram *model, ct_text *text, ct_error *error) {
    arpa_reader r = {model, text, .error = error};
    char *line = ct_text_line(text);
    while (line && strcmp(line, "\\data\\") != 0)
        line = ct_text_line(text);
    if (!line)
        return ct_fail(
            error, CT_ERROR_INPUT,
            "%s: has no line \\data\\, so it is not an ARPA model; binary models must be converted",
            text->path);
    while (r.order <= r.highest) {
        if (!(line = ct_text_line(text)))
            return ct_fail(error, CT_ERROR_INPUT, "%s: is cut short: it has no line \\end\\", text->path);
        if (*line &&
            !(*line == '\\' ? next_section(&r, line) : (r.order ? read_entry : read_count)(&r, line)))
            return false;
    }
    if (model->order == 0)
        return ct_fail(error, CT_ERROR_INPUT, "%s: holds no n-grams", text->path);
    ct_ngram_finish(model);
    score_restored_contexts(model);
    return true;
}

bool ct_ngram_read(ct_ngram *model, const char *path, ct_error *error) {
    ct_text text = {0};
    bool ok =
        ct_text_open(&text, path, error) && ct_text_compose(&text, error) && read_model(model, &text, error);
    ct_text_close(&text);
    return ok;
}

bool ct_ngram_parse(ct_ngram *model, const char *arpa, const char *source_name, ct_error *error) {
    char *content = ct_copy_string(arpa, error);
    ct_text text = {source_name, content, strlen(arpa), .cursor = content};
    bool ok = content && read_model(model, &text, error);
    free(content);
    return ok;
}
