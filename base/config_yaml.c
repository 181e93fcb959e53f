/* A config from YAML and back. Nested mappings become dotted keys. */
#include "base/config_entries.h"

#include "base/file.h"
#include "base/text.h"

#include <string.h>
#include <utf8proc.h>
#include <yaml.h>

enum { MAX_DEPTH = 8, MAX_WORDS = 10000, MAX_SIZE = 1 << 20, MAX_MARKS = 1000 };

typedef struct {
    ct_config *config;
    yaml_document_t document;
    const char *source;
    bool has_lines;
    ct_map keys;                   /* that this text has set */
    size_t word_count, byte_count; /* of its keys and values, which aliases can multiply without end */
} reader;

static bool load_file(ct_config *config, const char *path, int depth);

static const char *origin_of(reader *r, const yaml_node_t *node) {
    if (!r->has_lines)
        return r->source;
    const char *origin =
        ct_arena_format(&r->config->arena, r->config->error, "%s:%zu", r->source, node->start_mark.line + 1);
    return origin ? origin : "";
}

static bool refuse(reader *r, const yaml_node_t *node, const char *cause) {
    return ct_fail(r->config->error, CT_ERROR_INPUT, "%s: %s", origin_of(r, node), cause);
}

static bool count_word(reader *r, const yaml_node_t *node, const char *word) {
    r->word_count++;
    r->byte_count += strlen(word);
    return (r->word_count <= MAX_WORDS && r->byte_count <= MAX_SIZE) ||
           refuse(r, node, "the settings hold too many values");
}

static const char *scalar_of(const yaml_node_t *node) {
    return node->type == YAML_SCALAR_NODE ? (const char *)node->data.scalar.value : NULL;
}

static bool is_null(const yaml_node_t *node) {
    const char *text = scalar_of(node);
    return text && node->data.scalar.style == YAML_PLAIN_SCALAR_STYLE &&
           (!text[0] || strcmp(text, "~") == 0 || strcmp(text, "null") == 0);
}

static bool read_value(reader *r, const char *key, const yaml_node_t *node) {
    ct_config *config = r->config;
    ct_config_value value = {.count = !is_null(node), .is_list = node->type == YAML_SEQUENCE_NODE};
    if (value.is_list)
        value.count = (size_t)(node->data.sequence.items.top - node->data.sequence.items.start);
    value.items = ct_arena_allocate(&config->arena, value.count, sizeof *value.items, config->error);
    for (size_t i = 0; value.items && i < value.count; i++) {
        const yaml_node_t *item =
            value.is_list ? yaml_document_get_node(&r->document, node->data.sequence.items.start[i]) : node;
        if (!scalar_of(item))
            return refuse(r, item, "a list holds plain values only");
        if (!count_word(r, item, scalar_of(item)))
            return false;
        value.items[i] = ct_arena_string(&config->arena, scalar_of(item), config->error);
    }
    ct_config_entry *entry = ct_config_entry_of(config, key);
    if (!entry || ct_failed(config->error))
        return false;
    entry->given = value;
    entry->origin = origin_of(r, node);
    return true;
}

static bool claim_key(reader *r, const yaml_node_t *name, const char *key) {
    ct_error *error = r->config->error;
    if (ct_map_find(&r->keys, key) >= 0)
        return ct_fail(error, CT_ERROR_INPUT, "%s: %s is set twice; keep one", origin_of(r, name), key);
    return count_word(r, name, key) && ct_map_add(&r->keys, key, error) >= 0;
}

static bool read_mapping(reader *r, const char *prefix, const yaml_node_t *mapping, int depth) {
    ct_error *error = r->config->error;
    if (depth > MAX_DEPTH)
        return refuse(r, mapping, "the settings are nested too deeply");
    for (const yaml_node_pair_t *pair = mapping->data.mapping.pairs.start;
         pair < mapping->data.mapping.pairs.top && !ct_failed(error); pair++) {
        const yaml_node_t *name = yaml_document_get_node(&r->document, pair->key);
        const yaml_node_t *value = yaml_document_get_node(&r->document, pair->value);
        if (!scalar_of(name) || !scalar_of(name)[0])
            return refuse(r, name, "a key must be a plain word");
        char *key = ct_format(error, "%s%s%s", prefix, *prefix ? "." : "", scalar_of(name));
        bool is_new = key && claim_key(r, name, key);
        if (is_new && value->type == YAML_MAPPING_NODE)
            read_mapping(r, key, value, depth + 1);
        else if (is_new && strcmp(key, "extends") != 0)
            read_value(r, key, value);
        free(key);
    }
    return !ct_failed(error);
}

/* `depth` counts the files that led here; it is negative for text that is no file and may name none. */
static bool load_parent(reader *r, const yaml_node_t *root, int depth) {
    ct_error *error = r->config->error;
    for (const yaml_node_pair_t *pair = root->data.mapping.pairs.start; pair < root->data.mapping.pairs.top;
         pair++) {
        const char *name = scalar_of(yaml_document_get_node(&r->document, pair->key));
        const yaml_node_t *value = yaml_document_get_node(&r->document, pair->value);
        if (!name || strcmp(name, "extends") != 0)
            continue;
        if (depth < 0 || !scalar_of(value) || is_null(value))
            return refuse(r, value, "extends takes one file name, and only a recipe file may use it");
        if (depth > MAX_DEPTH)
            return refuse(r, value, "these files extend each other in a circle");
        char *folder = ct_path_folder(r->source, error);
        char *path = folder ? ct_path_join(folder, scalar_of(value), error) : NULL;
        if (path && !ct_path_exists(path))
            ct_error_set(error, CT_ERROR_INPUT, "%s: extends %s, which does not exist", origin_of(r, value),
                         path);
        bool ok = !ct_failed(error) && load_file(r->config, path, depth + 1);
        free(path);
        free(folder);
        return ok;
    }
    return true;
}

/* libyaml's time grows with the square of the open brackets and of the anchors, so they are bounded before
 * it starts. Closing brackets earn nothing back: only the parser can tell which of them are in quotes. */
static bool is_modest(const char *yaml) {
    size_t size = 0, marks = 0;
    for (; yaml[size]; size++)
        marks += yaml[size] == '[' || yaml[size] == '{' || yaml[size] == '&';
    return size <= MAX_SIZE && marks <= MAX_MARKS;
}

/* For what comes along when settings are pasted from a page. */
static const char *likely_mend(const char *yaml) {
    if (strstr(yaml, "```"))
        return "; remove the lines with ```";
    if (strstr(yaml, "\u00A0"))
        return "; replace each no-break space (U+00A0) with a plain one";
    return strchr(yaml, '\t') ? "; indent with spaces, not tabs" : "";
}

static bool load_document(reader *r, yaml_parser_t *parser, const char *yaml, yaml_document_t *document) {
    return yaml_parser_load(parser, document) ||
           ct_fail(r->config->error, CT_ERROR_INPUT, "%s:%zu: not valid YAML: %s%s", r->source,
                   parser->problem_mark.line + 1, parser->problem ? parser->problem : "out of memory",
                   likely_mend(yaml));
}

/* Settings after the first document would be lost without a word. */
static bool expect_end(reader *r, yaml_parser_t *parser, const char *yaml) {
    for (bool more = true; more;) {
        yaml_document_t rest;
        if (!load_document(r, parser, yaml, &rest))
            return false;
        const yaml_node_t *root = yaml_document_get_root_node(&rest);
        more = root != NULL;
        bool ok =
            !root || is_null(root) || refuse(r, root, "a second YAML document starts here; remove the ---");
        yaml_document_delete(&rest);
        if (!ok)
            return false;
    }
    return true;
}

static bool parse(reader *r, const char *yaml) {
    ct_error *error = r->config->error;
    yaml_parser_t parser;
    if (!is_modest(yaml))
        return ct_fail(error, CT_ERROR_LIMIT,
                       "%s: too large or too deeply nested for settings, whose limits are 1 MiB and %d "
                       "brackets and anchors",
                       r->source, MAX_MARKS);
    if (!yaml_parser_initialize(&parser))
        return ct_fail(error, CT_ERROR_MEMORY, "out of memory");
    yaml_parser_set_input_string(&parser, (const unsigned char *)yaml, strlen(yaml));
    bool loaded = load_document(r, &parser, yaml, &r->document);
    bool ok = loaded && expect_end(r, &parser, yaml);
    if (loaded && !ok)
        yaml_document_delete(&r->document);
    yaml_parser_delete(&parser);
    return ok;
}

static bool load_text(ct_config *config, const char *yaml, const char *source, int depth) {
    reader r = {.config = config, .source = source, .has_lines = true};
    if (!parse(&r, yaml))
        return false;
    const yaml_node_t *root = yaml_document_get_root_node(&r.document);
    if (root && root->type == YAML_MAPPING_NODE) {
        if (load_parent(&r, root, depth))
            read_mapping(&r, "", root, 0);
    } else if (root && !is_null(root)) {
        refuse(&r, root, "expected settings, each as `key: value`");
    }
    yaml_document_delete(&r.document);
    ct_map_free(&r.keys);
    return !ct_failed(config->error);
}

static bool load_file(ct_config *config, const char *path, int depth) {
    ct_text text;
    if (!ct_text_open(&text, path, config->error))
        return false;
    bool ok = load_text(config, text.content, path, depth);
    ct_text_close(&text);
    return ok;
}

bool ct_config_load(ct_config *config, const char *path) {
    return load_file(config, path, 0);
}

bool ct_config_parse(ct_config *config, const char *yaml, const char *source_name) {
    return load_text(config, yaml, source_name, -1);
}

/* Moves past one character. -1 for a byte that is not UTF-8. */
static int32_t next_character(const char **text) {
    int32_t character;
    utf8proc_ssize_t length = utf8proc_iterate((const uint8_t *)*text, -1, &character);
    *text += CT_MAX(length, 1);
    return character;
}

static bool is_utf8(const char *text) {
    while (*text)
        if (next_character(&text) < 0)
            return false;
    return true;
}

bool ct_config_override(ct_config *config, const char *key_equals_value) {
    const char *equals = strchr(key_equals_value, '=');
    if (!equals || equals == key_equals_value)
        return ct_fail(config->error, CT_ERROR_USAGE, "\"%s\" is not a setting; write key=value",
                       key_equals_value);
    const char *key = ct_arena_format(&config->arena, config->error, "%.*s", (int)(equals - key_equals_value),
                                      key_equals_value);
    reader r = {.config = config, .source = "the command line"};
    if (!key)
        return false;
    if (!is_utf8(equals + 1))
        return ct_fail(config->error, CT_ERROR_INPUT,
                       "%s: %s: the value is not UTF-8, so a run could not store it; rename what it names",
                       r.source, key);
    if (equals[1] != '[') { /* taken as it is, so that a path needs no YAML quotes */
        yaml_node_t node = {
            .type = YAML_SCALAR_NODE,
            .data.scalar = {.value = (yaml_char_t *)equals + 1, .style = YAML_PLAIN_SCALAR_STYLE}};
        return read_value(&r, key, &node);
    }
    if (!parse(&r, equals + 1))
        return false;
    bool ok = read_value(&r, key, yaml_document_get_root_node(&r.document));
    yaml_document_delete(&r.document);
    return ok;
}

/* YAML forbids these in a file, or takes them for the end of a line. */
static bool is_unprintable(int32_t character) {
    return character < ' ' || (character >= 0x7F && character <= 0x9F) || character == 0x2028 ||
           character == 0x2029 || character == 0xFFFE || character == 0xFFFF;
}

static void write_item(FILE *stream, const char *item, bool is_text) {
    if (!is_text) {
        fputs(item, stream);
        return;
    }
    fputc('"', stream);
    while (*item) {
        const char *start = item;
        int32_t character = next_character(&item);
        if (is_unprintable(character) || character == '"' || character == '\\')
            fprintf(stream, character > 0xFF ? "\\u%04X" : "\\x%02X", (unsigned)character);
        else
            fwrite(start, 1, (size_t)(item - start), stream);
    }
    fputc('"', stream);
}

static void write_value(FILE *stream, const ct_config_entry *entry) {
    const ct_config_value *value = &entry->resolved;
    fputs(value->is_list ? " [" : value->count ? " " : " null", stream);
    for (size_t i = 0; i < value->count; i++) {
        fputs(i > 0 ? ", " : "", stream);
        write_item(stream, value->items[i], entry->is_text);
    }
    fputs(value->is_list ? "]\n" : "\n", stream);
}

/* Writes the entries whose keys start with `length` bytes of `prefix`, and strikes them from `pending`. */
static void write_section(FILE *stream, const ct_config_entry **pending, size_t count, const char *prefix,
                          size_t length, int indent) {
    for (size_t i = 0; i < count; i++) {
        const ct_config_entry *entry = pending[i];
        if (!entry || strncmp(entry->key, prefix, length) != 0)
            continue;
        const char *name = entry->key + length;
        size_t name_length = strcspn(name, ".");
        fprintf(stream, "%*s%.*s:", indent, "", (int)name_length, name);
        if (name[name_length]) {
            fputc('\n', stream);
            write_section(stream, pending, count, entry->key, length + name_length + 1, indent + 2);
        } else {
            write_value(stream, entry);
            pending[i] = NULL;
        }
    }
}

char *ct_config_dump(const ct_config *config, const char *const *sections) {
    const ct_config_entry **pending = ct_allocate(config->asked.count, sizeof(void *), config->error);
    if (!pending)
        return NULL;
    for (size_t i = 0; i < config->asked.count; i++) {
        const ct_config_entry *entry = &config->entries.items[config->asked.items[i]];
        pending[i] = !sections || ct_config_key_within(entry->key, sections) ? entry : NULL;
    }
    char *yaml = NULL;
    size_t size;
    FILE *stream = open_memstream(&yaml, &size);
    if (stream)
        write_section(stream, pending, config->asked.count, "", 0, 0);
    free(pending);
    if (stream && fclose(stream) == 0)
        return yaml;
    free(yaml);
    ct_error_set(config->error, CT_ERROR_MEMORY, "out of memory");
    return NULL;
}
