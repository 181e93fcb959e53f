#include "models/transducer_stream.h"

/* Masks are made a hop at a time, and from one hop more. */
static int hop_of(const ct_transducer *network) {
    return network->has_masks ? network->masks.hop : 1;
}

static int look_ahead(const ct_transducer *network) {
    return network->has_masks ? network->masks.hop : 0;
}

static void open_encoder(ct_transducer_stream *stream, ct_encoder_stream *own, const ct_zipformer *zipformer,
                         const ct_tying *tying, ct_attention_span span) {
    ct_zipformer_stream_open(&own->zipformer, stream->context, zipformer, stream->network->channels, span);
    if (tying->kind == CT_TIE_BY_LSTM)
        own->tying = ct_lstm_stream_open(stream->context, &tying->lstm, 1);
}

ct_transducer_stream *ct_transducer_stream_open(ct_context *context, const ct_model *model) {
    ct_transducer_stream *stream = ct_allocate(1, sizeof *stream, context->error);
    if (!stream)
        return NULL;
    const ct_transducer *network = stream->network = model->network;
    const ct_speaker_branch *branch = &network->speakers;
    stream->context = context;
    stream->bins = ct_feature_width(&model->features);
    stream->masked =
        ct_empty(context, CT_SHAPE(network->channels, CT_SUBSAMPLER_MARGIN + hop_of(network), stream->bins));
    if (network->has_masks)
        ct_dual_path_stream_open(&stream->masks, context, &network->masks);
    open_encoder(stream, &stream->words, &network->encoder, &network->tying, network->span);
    if (branch->count > 0) {
        int chunk = network->span.chunk,
            chunks = (branch->count * branch->prefix_frames + branch->group_frames) / 2 / chunk;
        open_encoder(stream, &stream->speakers, &branch->encoder, &branch->tying,
                     (ct_attention_span){chunk, (chunks + 1) * chunk});
    }
    if (!ct_failed(context->error))
        return stream;
    free(stream);
    return NULL;
}

void ct_transducer_stream_clear(ct_transducer_stream *stream) {
    const ct_transducer *network = stream->network;
    ct_context *context = stream->context;
    stream->masked_count = 0;
    ct_dual_path_stream_clear(&stream->masks, context, &network->masks);
    ct_zipformer_stream_clear(&stream->words.zipformer, context, &network->encoder);
    ct_zipformer_stream_clear(&stream->speakers.zipformer, context, &network->speakers.encoder);
    ct_clear(context, stream->words.tying.state);
    ct_clear(context, stream->speakers.tying.state);
}

/* How many more frames must be masked for so many chunks. */
static int frames_to_mask(const ct_transducer_stream *stream, int chunks) {
    int hop = hop_of(stream->network);
    int lacking = 2 * stream->network->span.chunk * chunks + CT_SUBSAMPLER_MARGIN - stream->masked_count;
    return (CT_MAX(lacking, 0) + hop - 1) / hop * hop;
}

/* The frames that were left over, and then the masked first `count` of the features. */
static ct_tensor mask_more(ct_transducer_stream *stream, const float *features, int64_t available,
                           int count) {
    ct_context *context = stream->context;
    ct_tensor masked = ct_slice(context, stream->masked, 1, 0, stream->masked_count);
    if (count == 0)
        return masked;
    int64_t frames = CT_MIN(available, count + look_ahead(stream->network));
    ct_tensor x = ct_upload(context, CT_SHAPE(1, frames, stream->bins), features);
    return ct_concatenate(context, masked, ct_unmix(context, stream->network, x, NULL, count, &stream->masks),
                          1);
}

static ct_stream_frames encode(ct_transducer_stream *stream, ct_tensor masked) {
    ct_context *context = stream->context;
    const ct_transducer *network = stream->network;
    ct_stream_frames frames = {.count = (int)ct_encoded_count(ct_size(masked, 1))};
    if (frames.count == 0)
        return frames;
    ct_encoding encoding =
        ct_encode_words(context, network, masked, (ct_encoder_pass){.stream = &stream->words});
    frames.words = ct_linear(context, network->joiner.encoded, encoding.frames);
    if (network->speakers.count > 0) {
        ct_encoder_pass pass = {.stream = &stream->speakers};
        frames.speakers = ct_linear(context, network->speakers.joiner.encoded,
                                    ct_encode_speakers(context, network, encoding.block, pass, NULL));
    }
    return frames;
}

ct_stream_frames ct_transducer_stream_step(ct_transducer_stream *stream, const float *features,
                                           int64_t available, bool last, int most_chunks) {
    ct_context *context = stream->context;
    int chunks = most_chunks;
    while (chunks > 0 && frames_to_mask(stream, chunks) + look_ahead(stream->network) > available)
        chunks--;
    if (chunks == 0 && !last)
        return (ct_stream_frames){0};
    int count = chunks > 0 ? frames_to_mask(stream, chunks) : (int)available;
    ct_tensor masked = mask_more(stream, features, available, count);
    int total = stream->masked_count + count,
        done = chunks > 0 ? 2 * stream->network->span.chunk * chunks : total;
    ct_stream_frames frames =
        encode(stream, ct_slice(context, masked, 1, 0, CT_MIN(done + CT_SUBSAMPLER_MARGIN, total)));

    stream->masked_count = total - done;
    ct_tensor rest = ct_clone(context, ct_slice(context, masked, 1, done, stream->masked_count));
    ct_store(context, ct_slice(context, stream->masked, 1, 0, stream->masked_count), rest, CT_NONE, 1, false);
    frames.consumed = count;
    return ct_failed(context->error) ? (ct_stream_frames){0} : frames;
}
