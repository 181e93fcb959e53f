/* Writes a source's tensors as float32 safetensors, and prints its facts, for test_import.py.
 *
 *     read_source SOURCE OUT */
#include "checkpoints/import/source.h"

#include <stdio.h>

int main(int count, char **words) {
    if (count != 3) {
        fprintf(stderr, "usage: %s SOURCE OUT\n", words[0]);
        return 2;
    }
    ct_error error = {0};
    ct_source source;
    ct_source_open(&source, words[1], &error);
    ct_stored_tensor *tensors =
        ct_arena_allocate(&source.arena, source.tensors.count, sizeof *tensors, &error);
    for (size_t i = 0; i < source.tensors.count && !ct_failed(&error); i++) {
        const ct_source_tensor *tensor = &source.tensors.items[i];
        float *values =
            ct_arena_allocate(&source.arena, (size_t)ct_shape_count(tensor->shape), sizeof *values, &error);
        if (values && ct_source_read(&source, tensor, values, &error))
            tensors[i] = (ct_stored_tensor){tensor->name, "F32", tensor->shape, values};
    }
    if (!ct_failed(&error) &&
        ct_safetensors_write(words[2], tensors, source.tensors.count, (const char *[]){NULL}, &error))
        for (size_t i = 0; i < source.facts.count; i++)
            printf("%s=%s\n", source.fact_paths.keys.items[i], source.facts.items[i]);
    ct_source_close(&source);
    fputs(error.message, stderr);
    return ct_failed(&error);
}
