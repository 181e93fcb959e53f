/* Prints words as they are spoken. It reads 16-bit mono samples at 16 kHz from standard input.
 *
 *     cc stream.c $(pkg-config --cflags --libs crosstalk) -o stream
 *     arecord -f S16_LE -r 16000 -t raw | ./stream surt.safetensors
 */
#include <crosstalk.h>

#include <stdio.h>

enum { SAMPLE_RATE = 16000, BLOCK = SAMPLE_RATE / 50 };

static void print_words(crosstalk_stream *stream) {
    for (crosstalk_segment word; crosstalk_stream_next_word(stream, &word);)
        printf("%8.2f  %s  %s\n", word.start, word.speaker, word.text);
    fflush(stdout);
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fprintf(stderr, "usage: %s MODEL <SAMPLES\n", argv[0]);
        return 2;
    }
    crosstalk_error error = {0};
    crosstalk_model *model = crosstalk_model_load(CROSSTALK_STREAMING, argv[1], NULL, &error);
    crosstalk_stream_options options = crosstalk_stream_defaults();
    options.sample_rate = SAMPLE_RATE;
    crosstalk_stream *stream = crosstalk_stream_new(model, &options, &error);

    int16_t integers[BLOCK];
    float samples[BLOCK];
    for (size_t count = BLOCK; count == BLOCK && error.status == CROSSTALK_OK;) {
        count = fread(integers, sizeof *integers, BLOCK, stdin);
        for (size_t i = 0; i < count; i++)
            samples[i] = (float)integers[i] / 32768;
        crosstalk_stream_feed(stream, samples, count, &error);
        print_words(stream);
    }
    crosstalk_stream_finish(stream, &error);
    print_words(stream);

    crosstalk_stream_free(stream);
    crosstalk_model_free(model);
    if (error.status != CROSSTALK_OK)
        fprintf(stderr, "%s\n", error.message);
    return error.status != CROSSTALK_OK;
}
