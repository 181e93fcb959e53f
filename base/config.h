/* Settings, as dotted keys (`model.layers`) read from YAML and from `key=value` arguments.
 *
 * There is no schema apart from the code that uses a setting: it asks for the key, and gives its default and
 * its range. So a bad value fails there, with the file and line it came from; a key that nobody asked for is
 * unknown; and what was asked for, defaults included, is the resolved config.
 *
 * A failure sticks to the config's error, and the getter returns its default. Check once, at the end. */
#ifndef CT_BASE_CONFIG_H
#define CT_BASE_CONFIG_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

typedef struct ct_config ct_config;

/* `error` must outlive the config. */
ct_config *ct_config_new(ct_error *error);
void ct_config_free(ct_config *config);
ct_error *ct_config_error(const ct_config *config);

/* Later settings replace earlier ones. `extends: OTHER.yaml` at the top of a file loads that one first. */
bool ct_config_load(ct_config *config, const char *path);
bool ct_config_parse(ct_config *config, const char *yaml, const char *source_name);
bool ct_config_override(ct_config *config, const char *key_equals_value);

int ct_config_int(ct_config *config, const char *key, int fallback, int minimum, int maximum);
double ct_config_number(ct_config *config, const char *key, double fallback, double minimum, double maximum);
bool ct_config_flag(ct_config *config, const char *key, bool fallback);
/* Strings and lists live as long as the config. */
const char *ct_config_string(ct_config *config, const char *key, const char *fallback);
/* An index into `choices`, which ends with NULL. The first is the default. */
int ct_config_choice(ct_config *config, const char *key, const char *const *choices);
/* Empty by default. A single value is a list of one. */
size_t ct_config_strings(ct_config *config, const char *key, const char *const **items);
size_t ct_config_numbers(ct_config *config, const char *key, double *items, size_t capacity, double minimum,
                         double maximum);
/* Whole numbers from 1 up. `fallback` ends with 0. */
int ct_config_sizes(ct_config *config, const char *key, const int *fallback, int *items, int capacity,
                    int maximum);

/* Whether a file or an argument set the key. This does not ask for it. */
bool ct_config_is_given(const ct_config *config, const char *key);
/* Fails with "SOURCE:LINE: KEY: " before the message, for a value that is wrong beside another. */
void ct_config_reject(ct_config *config, const char *key, const char *format, ...) CT_PRINTF(3);
/* Fails on the first key that nobody asked for, and suggests the nearest. True if all is well. */
bool ct_config_finish(ct_config *config);
/* The same within the `sections` (ended by NULL), for a reader of only part of a recipe. */
bool ct_config_finish_sections(ct_config *config, const char *const *sections);

/* The resolved config as YAML, for the caller to free: all of it, or the `sections` (ended by NULL). */
char *ct_config_dump(const ct_config *config, const char *const *sections);
/* A key that `config` resolved and `other` holds with another value, outside `ignored` (ended by NULL). */
const char *ct_config_difference(const ct_config *config, const ct_config *other, const char *const *ignored);

#endif
