/* What the commands share that run a model through the public API. Each function does nothing after a
 * failure. */
#ifndef CT_CLI_SESSION_H
#define CT_CLI_SESSION_H

#include "cli/library.h"

/* It must not move. */
typedef struct {
    cli_call *call;
    crosstalk_worker *worker; /* shows the progress, and names the bad recordings and leaves them out */
    size_t bad;
    crosstalk_audio *audio; /* the arguments, once they are added */
} cli_session;

/* From --device, --threads and --precision. Close it on failure too. */
void cli_session_open(cli_session *session, cli_call *call);
void cli_session_close(cli_session *session);

/* With those flags, and whichever of --embedder, --plda, --fusion and --lm are for this job. */
crosstalk_model *cli_load_model(cli_call *call, crosstalk_job job, const char *name);
/* The people of --enroll, or NULL if there are none. */
crosstalk_voices *cli_enroll(cli_session *session, const crosstalk_model *model);

/* Adds every argument to the audio, and checks that --output and --format can take their turns. For
 * --per-channel, microphones' files are joined, by the known speech if there is any. */
void cli_expect_turns(cli_session *session, const crosstalk_result *speech);
/* Writes and frees them, and makes the job's failure the command's. One bad recording among several costs the
 * others nothing, but the command fails in the end. */
void cli_write_turns(cli_session *session, crosstalk_result *turns, crosstalk_error *error);

#endif
