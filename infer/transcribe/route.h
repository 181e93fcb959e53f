/* How a recording of several channels is heard: mixed, as a speaker on each, or as an array. */
#ifndef CT_INFER_TRANSCRIBE_ROUTE_H
#define CT_INFER_TRANSCRIBE_ROUTE_H

#include "infer/transcribe/modular.h"

typedef enum { CT_ROUTE_MIXED, CT_ROUTE_CHANNELS, CT_ROUTE_ARRAY, CT_ROUTE_BY_CHANNEL_COUNT } ct_route_kind;

typedef struct {
    ct_route_kind kind;
    ct_array_choice choice;
    ct_enhance_options enhance;
} ct_transcribe_route;

/* As ct_transcribe. */
bool ct_transcribe_by_route(const ct_transcriber *transcriber, const ct_transcribe_route *route,
                            ct_inputs *inputs, size_t index, ct_word_list *words);

#endif
