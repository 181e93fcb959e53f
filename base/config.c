#include "base/config_entries.h"

#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

ct_config *ct_config_new(ct_error *error) {
    ct_config *config = ct_allocate(1, sizeof *config, error);
    if (config)
        config->error = error;
    return config;
}

void ct_config_free(ct_config *config) {
    if (!config)
        return;
    ct_map_free(&config->keys);
    ct_arena_free(&config->arena);
    free(config->entries.items);
    free(config->asked.items);
    free(config);
}

ct_error *ct_config_error(const ct_config *config) {
    return config->error;
}

ct_config_entry *ct_config_entry_of(ct_config *config, const char *key) {
    if (!CT_RESERVE(&config->entries, config->entries.count + 1, config->error))
        return NULL;
    int number = ct_map_add(&config->keys, key, config->error);
    if (number < 0)
        return NULL;
    if ((size_t)number == config->entries.count)
        config->entries.items[config->entries.count++] =
            (ct_config_entry){.key = config->keys.keys.items[number]};
    return &config->entries.items[number];
}

bool ct_config_key_within(const char *key, const char *const *sections) {
    for (; *sections; sections++) {
        size_t length = strlen(*sections);
        if (strncmp(key, *sections, length) == 0 && (key[length] == '\0' || key[length] == '.'))
            return true;
    }
    return false;
}

static const char *origin_of(const ct_config *config, const char *key) {
    int number = ct_map_find(&config->keys, key);
    return number >= 0 ? config->entries.items[number].origin : NULL;
}

bool ct_config_is_given(const ct_config *config, const char *key) {
    return origin_of(config, key) != NULL;
}

void ct_config_reject(ct_config *config, const char *key, const char *format, ...) {
    char cause[sizeof config->error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    const char *origin = origin_of(config, key);
    ct_error_set(config->error, CT_ERROR_INPUT, "%s%s%s: %s", origin ? origin : "", origin ? ": " : "", key,
                 cause);
}

/* Marks the key as known. NULL after any failure. */
static ct_config_entry *ask(ct_config *config, const char *key) {
    ct_config_entry *entry = ct_config_entry_of(config, key);
    if (entry && !entry->asked)
        entry->asked = CT_PUSH(&config->asked, config->error, (int)(entry - config->entries.items));
    return ct_failed(config->error) ? NULL : entry;
}

/* The key's one given value, or NULL. */
static const char *ask_single(ct_config *config, const char *key) {
    const ct_config_entry *entry = ask(config, key);
    if (entry && entry->given.is_list)
        ct_config_reject(config, key, "takes one value, not a list");
    return entry && entry->given.count > 0 && !entry->given.is_list ? entry->given.items[0] : NULL;
}

static void resolve(ct_config *config, const char *key, const char *value, bool is_text) {
    ct_config_entry *entry = ask(config, key);
    const char **items = entry ? ct_arena_allocate(&config->arena, 1, sizeof *items, config->error) : NULL;
    if (items && value && (items[0] = ct_arena_string(&config->arena, value, config->error))) {
        entry->resolved = (ct_config_value){items, 1, false};
        entry->is_text = is_text;
    }
}

/* With the fewest digits that read back the same. */
static const char *number_text(ct_config *config, double value) {
    char text[32];
    double read_back;
    snprintf(text, sizeof text, "%.15g", value);
    if (!ct_parse_number(text, &read_back) || read_back != value)
        snprintf(text, sizeof text, "%.17g", value);
    return ct_arena_string(&config->arena, text, config->error);
}

/* A number that is refused is not stored, as callers go on with what they hold until they check. */
static bool read_number(ct_config *config, const char *key, const char *text, double minimum, double maximum,
                        double *value) {
    double number;
    if (!ct_parse_number(text, &number))
        ct_config_reject(config, key, "\"%s\" is not a number%s", text,
                         strchr(text, ',') ? "; write a decimal as 0.5 and a list as [1, 2]" : "");
    else if (number < minimum || number > maximum)
        ct_config_reject(config, key, "%s is outside the range from %.10g to %.10g", text, minimum, maximum);
    else
        *value = number;
    return !ct_failed(config->error);
}

double ct_config_number(ct_config *config, const char *key, double fallback, double minimum, double maximum) {
    const char *text = ask_single(config, key);
    double value = fallback;
    if (text)
        read_number(config, key, text, minimum, maximum, &value);
    resolve(config, key, number_text(config, value), false);
    return value;
}

int ct_config_int(ct_config *config, const char *key, int fallback, int minimum, int maximum) {
    double value = ct_config_number(config, key, fallback, minimum, maximum);
    if (value == floor(value))
        return (int)value;
    ct_config_reject(config, key, "%g is not a whole number", value);
    return fallback;
}

/* -1 if the key was not given, or after a failure. */
static int ask_choice(ct_config *config, const char *key, const char *const *choices) {
    const char *text = ask_single(config, key);
    ct_error unknown = {0};
    int index = text ? ct_choose(text, choices, "value", CT_ERROR_INPUT, &unknown) : -1;
    if (ct_failed(&unknown))
        ct_config_reject(config, key, "%s", unknown.message);
    return index;
}

int ct_config_choice(ct_config *config, const char *key, const char *const *choices) {
    int index = ask_choice(config, key, choices);
    index = CT_MAX(index, 0);
    resolve(config, key, choices[index], false);
    return index;
}

bool ct_config_flag(ct_config *config, const char *key, bool fallback) {
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1", NULL};
    int index = ask_choice(config, key, words);
    bool value = index < 0 ? fallback : index % 2 == 1;
    resolve(config, key, words[value], false);
    return value;
}

const char *ct_config_string(ct_config *config, const char *key, const char *fallback) {
    const char *text = ask_single(config, key);
    resolve(config, key, text ? text : fallback, true);
    return text ? text : fallback;
}

size_t ct_config_strings(ct_config *config, const char *key, const char *const **items) {
    ct_config_entry *entry = ask(config, key);
    *items = entry ? entry->given.items : NULL;
    if (!entry)
        return 0;
    entry->resolved = (ct_config_value){entry->given.items, entry->given.count, true};
    entry->is_text = true;
    return entry->given.count;
}

size_t ct_config_numbers(ct_config *config, const char *key, double *items, size_t capacity, double minimum,
                         double maximum) {
    ct_config_entry *entry = ask(config, key);
    if (!entry)
        return 0;
    size_t count = entry->given.count;
    if (count > capacity)
        ct_config_reject(config, key, "takes %zu numbers at most, not %zu", capacity, count);
    const char **texts = ct_arena_allocate(&config->arena, count, sizeof *texts, config->error);
    for (size_t i = 0; texts && i < count && !ct_failed(config->error); i++)
        if (read_number(config, key, entry->given.items[i], minimum, maximum, &items[i]))
            texts[i] = number_text(config, items[i]);
    if (ct_failed(config->error))
        return 0;
    entry->resolved = (ct_config_value){texts, count, true};
    return count;
}

int ct_config_sizes(ct_config *config, const char *key, const int *fallback, int *items, int capacity,
                    int maximum) {
    double *numbers = ct_arena_allocate(&config->arena, (size_t)capacity, sizeof *numbers, config->error);
    int count = numbers ? (int)ct_config_numbers(config, key, numbers, (size_t)capacity, 1, maximum) : 0;
    for (int i = 0; i < count; i++)
        if ((items[i] = (int)numbers[i]) != numbers[i])
            ct_config_reject(config, key, "%g is not a whole number", numbers[i]);
    if (count > 0)
        return count;
    ct_config_entry *entry = ask(config, key);
    const char **texts = ct_arena_allocate(&config->arena, (size_t)capacity, sizeof *texts, config->error);
    for (; fallback[count] > 0; count++) {
        items[count] = fallback[count];
        if (texts)
            texts[count] = number_text(config, fallback[count]);
    }
    if (entry && !ct_failed(config->error))
        entry->resolved = (ct_config_value){texts, (size_t)count, true};
    return count;
}

bool ct_config_finish_sections(ct_config *config, const char *const *sections) {
    for (size_t i = 0; i < config->entries.count && !ct_failed(config->error); i++) {
        const ct_config_entry *entry = &config->entries.items[i];
        ct_suggestion suggestion = {.word = entry->key};
        bool is_empty_section = false;
        for (size_t j = 0; !entry->asked && j < config->asked.count; j++) {
            const char *known = config->entries.items[config->asked.items[j]].key;
            ct_suggest(&suggestion, known);
            is_empty_section |=
                !entry->given.count && ct_config_key_within(known, (const char *[]){entry->key, NULL});
        }
        if (entry->asked || is_empty_section || (sections && !ct_config_key_within(entry->key, sections)))
            continue;
        if (suggestion.nearest)
            ct_config_reject(config, entry->key, "unknown key; did you mean %s?", suggestion.nearest);
        else
            ct_config_reject(config, entry->key, "unknown key; remove it");
    }
    return !ct_failed(config->error);
}

bool ct_config_finish(ct_config *config) {
    return ct_config_finish_sections(config, NULL);
}

static bool same_value(const ct_config_value *a, const ct_config_value *b) {
    bool same = a->count == b->count;
    for (size_t i = 0; same && i < a->count; i++)
        same = strcmp(a->items[i], b->items[i]) == 0;
    return same;
}

const char *ct_config_difference(const ct_config *config, const ct_config *other,
                                 const char *const *ignored) {
    for (size_t i = 0; i < config->asked.count; i++) {
        const ct_config_entry *entry = &config->entries.items[config->asked.items[i]];
        int number = ct_map_find(&other->keys, entry->key);
        if (number >= 0 && !ct_config_key_within(entry->key, ignored) &&
            !same_value(&entry->resolved, &other->entries.items[number].given))
            return entry->key;
    }
    return NULL;
}
