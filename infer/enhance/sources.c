#include "infer/enhance/sources.h"

#include "base/log.h"
#include "data/formats/matching.h"
#include "infer/replay.h"

#include <ctype.h>
#include <string.h>

#define SEPARATORS "._- "

static bool add(ct_array_sources *sources, const char *id, const ct_input *input, ct_error *error) {
    int number = ct_map_add(&sources->ids, id, error);
    if (number < 0 ||
        ((size_t)number == sources->list.count &&
         !CT_PUSH(&sources->list, error, (ct_array_source){.id = sources->ids.keys.items[number]})))
        return false;
    ct_array_source *source = &sources->list.items[number];
    if (source->inputs.count > 0 && (input->cut || source->inputs.items[0]->cut))
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s and %s cannot be one recording, as a cut of a corpus stands alone",
                       source->inputs.items[0]->id, input->id);
    return CT_PUSH(&source->inputs, error, input);
}

/* Of a name, the part before its last separator. False if it has none. */
static bool drop_last_part(char *name) {
    size_t length = strlen(name);
    while (length > 0 && !strchr(SEPARATORS, name[length - 1]))
        length--;
    name[length > 0 ? length - 1 : 0] = '\0';
    return length > 1;
}

/* -1 for none. */
static int find_recording(const ct_input *input, const ct_annotation *turns, bool by_prefix,
                          ct_error *error) {
    char *name = ct_copy_string(input->id, error);
    int number = -1;
    for (bool more = name != NULL; more && number < 0;
         more = by_prefix && !input->cut && drop_last_part(name)) {
        ct_respell_recording(name, turns);
        number = ct_map_find(&turns->recordings, name);
    }
    free(name);
    return number;
}

/* A file that has a recording's very name is all of it. */
static bool is_whole(const ct_array_sources *sources, size_t whole_count, const char *id) {
    int number = ct_map_find(&sources->ids, id);
    return number >= 0 && (size_t)number < whole_count;
}

/* A file's name without its microphone's: A.Array1 of A.Array1-01, and ch of ch0. For the caller to free. */
static char *array_name(const ct_input *input, ct_error *error) {
    char *name = ct_copy_string(input->id, error);
    if (name && strpbrk(name, SEPARATORS))
        drop_last_part(name);
    else
        for (size_t length = name ? strlen(name) : 0; length > 0 && isdigit((unsigned char)name[length - 1]);)
            name[--length] = '\0';
    return name;
}

/* Names that all stand alone, as left and right do, are of one array too. */
static bool are_one_array(const ct_inputs *inputs, ct_error *error) {
    ct_map names = {0};
    for (size_t i = 0; i < inputs->list.count; i++) {
        char *name = array_name(&inputs->list.items[i], error);
        if (name)
            ct_map_add(&names, name, error);
        free(name);
    }
    size_t count = names.keys.count;
    ct_map_free(&names);
    return count == 1 || count == inputs->list.count;
}

static bool take_only_recording(ct_array_sources *sources, const ct_inputs *inputs,
                                const ct_annotation *turns, ct_error *error) {
    const char *first = inputs->list.items[0].id;
    if (ct_recording_count(turns) == 0)
        return ct_fail(error, CT_ERROR_INPUT, "the file of turns is empty, so there is nothing to enhance");
    const char *name = ct_recording_name(turns, 0);
    if (ct_recording_count(turns) > 1 || (inputs->list.count > 1 && !ct_are_microphone_files(inputs)) ||
        !are_one_array(inputs, error))
        return ct_fail(
            error, CT_ERROR_INPUT,
            "the turns are of recordings such as \"%s\", and no audio has such a name (the first is "
            "\"%s\"); say which it is with --recording",
            name, first);
    ct_note("taking %s%s for the recording %s", first, inputs->list.count > 1 ? " and the other files" : "",
            name);
    return ct_sources_joined(sources, inputs, name, error);
}

bool ct_sources_by_turns(ct_array_sources *sources, const ct_inputs *inputs, const ct_annotation *turns,
                         ct_error *error) {
    const ct_input *all = inputs->list.items, *left_out = NULL;
    for (size_t i = 0; i < inputs->list.count; i++) {
        int number = find_recording(&all[i], turns, false, error);
        if (number >= 0)
            add(sources, ct_recording_name(turns, number), &all[i], error);
    }
    size_t whole_count = sources->list.count, left_out_count = 0;
    for (size_t i = 0; i < inputs->list.count && !ct_failed(error); i++) {
        if (find_recording(&all[i], turns, false, error) >= 0)
            continue;
        int number = find_recording(&all[i], turns, true, error);
        if (number >= 0 && !is_whole(sources, whole_count, ct_recording_name(turns, number)))
            add(sources, ct_recording_name(turns, number), &all[i], error);
        else if (left_out_count++ == 0)
            left_out = &all[i];
    }
    if (ct_failed(error))
        return false;
    if (sources->list.count == 0)
        return take_only_recording(sources, inputs, turns, error);
    if (left_out)
        ct_warn("left out %zu input%s without turns, such as %s", left_out_count,
                left_out_count > 1 ? "s" : "", left_out->id);
    return true;
}

bool ct_sources_apart(ct_array_sources *sources, const ct_inputs *inputs, ct_error *error) {
    for (size_t i = 0; i < inputs->list.count; i++)
        if (!add(sources, inputs->list.items[i].id, &inputs->list.items[i], error))
            return false;
    return true;
}

static char *common_name(const ct_inputs *inputs, ct_error *error) {
    char *name = ct_copy_string(inputs->list.items[0].id, error);
    for (size_t i = 1; name && i < inputs->list.count; i++)
        while (strncmp(name, inputs->list.items[i].id, strlen(name)) != 0)
            drop_last_part(name);
    return name;
}

bool ct_sources_joined(ct_array_sources *sources, const ct_inputs *inputs, const char *id, ct_error *error) {
    for (size_t i = 0; i < inputs->list.count && !ct_failed(error); i++)
        add(sources, id, &inputs->list.items[i], error);
    return !ct_failed(error);
}

bool ct_sources_by_name(ct_array_sources *sources, const ct_inputs *inputs, ct_error *error) {
    bool is_one = are_one_array(inputs, error);
    for (size_t i = 0; i < inputs->list.count && !ct_failed(error); i++) {
        char *name = is_one ? common_name(inputs, error) : array_name(&inputs->list.items[i], error);
        if (name)
            add(sources, *name ? name : "array", &inputs->list.items[i], error);
        free(name);
    }
    for (size_t i = 0; i < sources->list.count; i++)
        if (sources->list.items[i].inputs.count > 1)
            ct_note("%s: taking %zu files for its microphones", sources->list.items[i].id,
                    sources->list.items[i].inputs.count);
    return !ct_failed(error);
}

void ct_array_sources_free(ct_array_sources *sources) {
    for (size_t i = 0; i < sources->list.count; i++)
        free(sources->list.items[i].inputs.items);
    free(sources->list.items);
    ct_map_free(&sources->ids);
}

bool ct_are_microphone_files(const ct_inputs *inputs) {
    for (size_t i = 0; i < inputs->list.count; i++) {
        const ct_input *input = &inputs->list.items[i];
        if (input->cut || ct_reads_only_once(input->path) ||
            ct_input_channel_count(input, &(ct_error){0}) > 1)
            return false;
    }
    return inputs->list.count > 1;
}

/* A copy that lasts as long as the arena. */
static const ct_array_source *keep_source(ct_arena *arena, const ct_array_source *source, ct_error *error) {
    size_t count = source->inputs.count;
    ct_array_source *kept = ct_arena_allocate(arena, 1, sizeof *kept, error);
    ct_input *files = ct_arena_allocate(arena, count, sizeof *files, error);
    const ct_input **places = ct_arena_allocate(arena, count, sizeof(const ct_input *), error);
    const char *id = ct_arena_string(arena, source->id, error);
    if (!kept || !files || !places || !id)
        return NULL;
    for (size_t i = 0; i < count; i++) {
        files[i] = *source->inputs.items[i];
        places[i] = &files[i];
    }
    *kept = (ct_array_source){id, {places, count, count}};
    return kept;
}

bool ct_join_microphones(ct_inputs *inputs, const ct_annotation *turns, ct_error *error) {
    if (ct_failed(error) || !ct_are_microphone_files(inputs))
        return !ct_failed(error);
    ct_array_sources sources = {0};
    ct_inputs joined = {0};
    if (turns && ct_recording_count(turns) > 0)
        ct_sources_by_turns(&sources, inputs, turns, error);
    else
        ct_sources_by_name(&sources, inputs, error);
    for (size_t i = 0; i < sources.list.count && !ct_failed(error); i++) {
        const ct_array_source *source = keep_source(&inputs->arena, &sources.list.items[i], error);
        if (source && ct_map_add(&joined.ids, source->id, error) >= 0)
            (void)CT_PUSH(&joined.list, error,
                          (ct_input){source->id, source->inputs.items[0]->path, .microphones = source});
    }
    ct_array_sources_free(&sources);
    joined.arena = inputs->arena;
    inputs->arena = (ct_arena){0};
    ct_inputs_free(inputs);
    *inputs = joined;
    return !ct_failed(error);
}
