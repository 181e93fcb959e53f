/* The files that come with published weights: settings and vocabularies. */
#include "checkpoints/import/importer.h"

#include "base/log.h"
#include "base/text.h"
#include "checkpoints/import/location.h"

#include <jansson.h>
#include <string.h>
#include <yaml.h>

enum { MAX_YAML_DEPTH = 32, MAX_YAML_VALUES = 1000000 };

const char *ct_import_side_file(ct_import *import, const char *name) {
    char *folder = ct_path_folder(import->location->weights, import->error);
    const char *beside = ct_import_name(import, "%s/%s", folder ? folder : ".", name);
    free(folder);
    if (ct_path_exists(beside))
        return beside;
    const char *nearest = NULL;
    int count = 0;
    for (size_t i = 0; i < import->location->files.count; i++) {
        const char *path = import->location->files.items[i];
        if (strcmp(ct_path_name(path), name) == 0 && (count++ == 0 || strlen(path) < strlen(nearest)))
            nearest = path;
    }
    if (count > 1)
        ct_warn("%s: is one of %d files of that name; to use another, put it beside the weights", nearest,
                count);
    return nearest;
}

/* ---- YAML as JSON values. It is read event by event, so that nesting is refused before it costs time. ----
 */

typedef struct {
    yaml_parser_t parser;
    json_t *anchors;
    int value_count;
} yaml_reader;

static json_t *read_scalar(const yaml_event_t *event) {
    const char *text = (const char *)event->data.scalar.value;
    int64_t integer;
    double number;
    if (event->data.scalar.style != YAML_PLAIN_SCALAR_STYLE)
        return json_string(text);
    if (!*text || strcmp(text, "~") == 0 || strcasecmp(text, "null") == 0)
        return json_null();
    if (strcasecmp(text, "true") == 0 || strcasecmp(text, "false") == 0)
        return json_boolean(strcasecmp(text, "true") == 0);
    if (ct_parse_integer(text, &integer))
        return json_integer(integer);
    return ct_parse_number(text, &number) ? json_real(number) : json_string(text);
}

static json_t *read_value(yaml_reader *r, int depth, bool *ended);

static json_t *read_items(yaml_reader *r, int depth, json_t *holder) {
    for (bool ended = false; holder;) {
        json_t *item = read_value(r, depth + 1, &ended);
        if (ended)
            break;
        bool ok = item != NULL;
        if (ok && json_is_array(holder)) {
            ok = json_array_append(holder, item) == 0;
        } else if (ok) {
            char number[32];
            snprintf(number, sizeof number, "%" JSON_INTEGER_FORMAT, json_integer_value(item));
            const char *key = json_is_string(item) ? json_string_value(item) : number;
            ok = json_object_set_new(holder, key, read_value(r, depth + 1, &ended)) == 0;
        }
        json_decref(item);
        if (!ok) {
            json_decref(holder);
            return NULL;
        }
    }
    return holder;
}

/* NULL on failure, and at the end of a list, a mapping or the file, which sets *ended. */
static json_t *read_value(yaml_reader *r, int depth, bool *ended) {
    yaml_event_t event;
    if (depth > MAX_YAML_DEPTH || ++r->value_count > MAX_YAML_VALUES ||
        !yaml_parser_parse(&r->parser, &event))
        return NULL;
    json_t *value = NULL;
    const yaml_char_t *anchor = NULL;
    if (event.type == YAML_STREAM_START_EVENT || event.type == YAML_DOCUMENT_START_EVENT) {
        value = read_value(r, depth, ended);
    } else if (event.type == YAML_ALIAS_EVENT) {
        value = json_incref(json_object_get(r->anchors, (const char *)event.data.alias.anchor));
    } else if (event.type == YAML_SCALAR_EVENT) {
        value = read_scalar(&event);
        anchor = event.data.scalar.anchor;
    } else if (event.type == YAML_SEQUENCE_START_EVENT) {
        value = read_items(r, depth, json_array());
        anchor = event.data.sequence_start.anchor;
    } else if (event.type == YAML_MAPPING_START_EVENT) {
        value = read_items(r, depth, json_object());
        anchor = event.data.mapping_start.anchor;
    } else {
        *ended = true;
    }
    if (value && anchor)
        json_object_set(r->anchors, (const char *)anchor, value);
    yaml_event_delete(&event);
    return value;
}

static json_t *parse_yaml(const ct_text *text, ct_error *error) {
    yaml_reader r = {.anchors = json_object()};
    json_t *document = NULL;
    bool empty = false;
    if (r.anchors && yaml_parser_initialize(&r.parser)) {
        yaml_parser_set_input_string(&r.parser, (const unsigned char *)text->content, text->size);
        document = read_value(&r, 0, &empty);
    }
    if (!document && !empty)
        ct_error_set(error, CT_ERROR_INPUT, "%s:%zu: not valid YAML: %s", text->path,
                     r.parser.problem_mark.line + 1,
                     r.parser.problem ? r.parser.problem : "it is too large or nested too deeply");
    yaml_parser_delete(&r.parser);
    json_decref(r.anchors);
    return empty ? json_object() : document;
}

static json_t *parse_json(const ct_text *text, ct_error *error) {
    json_error_t problem;
    json_t *document = json_loadb(text->content, text->size, 0, &problem);
    if (!document)
        ct_error_set(error, CT_ERROR_INPUT, "%s:%d: not valid JSON: %s", text->path, problem.line,
                     problem.text);
    return document;
}

const json_t *ct_import_document(ct_import *import, const char *name) {
    json_t *document = json_object_get(import->documents, name);
    const char *path = document || ct_failed(import->error) ? NULL : ct_import_side_file(import, name);
    ct_text text;
    if (!path || !ct_text_open(&text, path, import->error))
        return document;
    document = ct_path_ends_with(name, ".json") ? parse_json(&text, import->error)
                                                : parse_yaml(&text, import->error);
    ct_text_close(&text);
    if (document && json_object_set_new(import->documents, name, document) != 0)
        ct_error_set(import->error, CT_ERROR_MEMORY, "out of memory");
    return ct_failed(import->error) ? NULL : document;
}
