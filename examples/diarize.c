/* Prints who spoke when in an audio file.
 *
 *     cc diarize.c $(pkg-config --cflags --libs crosstalk) -o diarize
 *     ./diarize meeting.wav
 */
#include <crosstalk.h>

#include <stdio.h>

int main(int argc, char **argv) {
    if (argc != 2) {
        fprintf(stderr, "usage: %s AUDIO\n", argv[0]);
        return 2;
    }
    /* After a failure the later calls do nothing, so one check at the end is enough. */
    crosstalk_error error = {0};
    crosstalk_model *model = crosstalk_model_load(CROSSTALK_DIARIZATION, NULL, NULL, &error);
    crosstalk_worker *worker = crosstalk_worker_new(NULL, &error);
    crosstalk_audio *audio = crosstalk_audio_new(&error);
    crosstalk_audio_add_path(audio, argv[1], &error);

    crosstalk_diarize_options options = crosstalk_diarize_defaults();
    options.max_speakers = 8;
    crosstalk_result *turns = crosstalk_diarize(worker, model, audio, &options, &error);
    for (size_t i = 0; i < crosstalk_result_segment_count(turns); i++) {
        crosstalk_segment turn = crosstalk_result_segment(turns, i);
        printf("%.2f %.2f %s\n", turn.start, turn.end, turn.speaker);
    }

    crosstalk_result_free(turns);
    crosstalk_audio_free(audio);
    crosstalk_worker_free(worker);
    crosstalk_model_free(model);
    if (error.status != CROSSTALK_OK)
        fprintf(stderr, "%s\n", error.message);
    return error.status != CROSSTALK_OK;
}
