#include "language/language.h"

#include "base/random.h"
#include "language/kneser_ney.h"

#include <string.h>

/* How often the phone model sees silence, as in Hadian et al. (2018). */
#define SILENCE_BETWEEN_WORDS 0.2
#define SILENCE_AT_AN_END 0.8

typedef struct {
    const ct_lexicon *lexicon;
    ct_random random;
    CT_ARRAY(char) text;
    ct_error *error;
} phone_writer;

static void write_phone(phone_writer *writer, int32_t phone) {
    const char *name = writer->lexicon->phones.keys.items[phone];
    if (CT_RESERVE(&writer->text, writer->text.count + strlen(name) + 2, writer->error))
        writer->text.count += (size_t)sprintf(writer->text.items + writer->text.count, "%s ", name);
}

static void maybe_write_silence(phone_writer *writer, double probability) {
    if (ct_random_uniform(&writer->random, 0, 1) < probability)
        write_phone(writer, CT_SILENCE_PHONE);
}

static void write_sentence(phone_writer *writer, const char *line) {
    writer->text.count = 0;
    double silence = SILENCE_AT_AN_END;
    for (size_t length; (length = ct_seek_word(&line)) > 0; line += length) {
        ct_pronunciations ways;
        if (!ct_lexicon_pronounce_any(writer->lexicon, line, length, &ways))
            continue;
        maybe_write_silence(writer, silence);
        silence = SILENCE_BETWEEN_WORDS;
        ct_pronunciation way = ways.items[ct_random_below(&writer->random, (size_t)ways.count)];
        for (int i = 0; i < way.phone_count; i++)
            write_phone(writer, way.phones[i]);
    }
    maybe_write_silence(writer, SILENCE_AT_AN_END);
}

bool ct_language_estimate_phones(ct_language *language, const char *const *lines, size_t count, int order,
                                 int min_count, ct_error *error) {
    ct_ngram_counts counts = {.order = order};
    phone_writer writer = {&language->lexicon, .error = error};
    for (size_t i = 0; i < language->lexicon.phones.keys.count; i++)
        ct_ngram_allow(&counts, language->lexicon.phones.keys.items[i], error);
    for (size_t i = 0; i < count && !ct_failed(error); i++) {
        write_sentence(&writer, lines[i]);
        if (writer.text.count > 0)
            ct_ngram_count(&counts, writer.text.items, error);
    }
    bool ok = !ct_failed(error) && ct_ngram_estimate(&counts, min_count, &language->phone_model, error);
    ct_ngram_counts_free(&counts);
    free(writer.text.items);
    return ok;
}

static int32_t word_of(const ct_language *language, int32_t phone) {
    return ct_map_find(&language->phone_model.words, language->lexicon.phones.keys.items[phone]);
}

static bool is_bigram(const ct_language *language, int32_t before, int32_t phone) {
    const ct_ngram *model = &language->phone_model;
    return ct_ngram_find(model, ct_ngram_find(model, 0, word_of(language, before)),
                         word_of(language, phone)) > 0;
}

bool ct_language_finish(ct_language *language, bool biphones, ct_error *error) {
    int count = language->phone_count = language->unit_count = (int)language->lexicon.phones.keys.count;
    language->units = ct_allocate((size_t)count * count, sizeof(int32_t), error);
    language->unit_phones = ct_allocate((size_t)count * (count + 1), sizeof(int32_t), error);
    for (int32_t phone = 0; phone < count && !ct_failed(error); phone++) {
        if (word_of(language, phone) < 0)
            return ct_fail(error, CT_ERROR_INPUT, "the phone model lacks the lexicon's phone %.60s",
                           language->lexicon.phones.keys.items[phone]);
        language->unit_phones[phone] = phone;
        for (int32_t before = 0; before < count; before++) {
            bool has_own = biphones && phone != CT_SILENCE_PHONE && is_bigram(language, before, phone);
            int32_t unit = has_own ? language->unit_count++ : phone;
            language->units[before * count + phone] = unit;
            language->unit_phones[unit] = phone;
        }
    }
    return !ct_failed(error);
}

void ct_language_free(ct_language *language) {
    ct_lexicon_free(&language->lexicon);
    ct_ngram_free(&language->phone_model);
    free(language->units);
    free(language->unit_phones);
    *language = (ct_language){0};
}
