/* Containers that libsndfile does not read, through an ffmpeg process. */
#include "data/audio/decoder.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

/* Formats that hold their own media. Playlists, which name other files and hosts, are left out. */
static const char CONTAINERS[] =
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dts,eac3,flac,flv,matroska,mov,mp3,mpeg,"
    "mpegts,mxf,nistsphere,ogg,rm,shn,tta,w64,wav,wv";

/* The file is ffmpeg's standard input, so no user's name for it is ever read as an option or an address.
 * Opening it as /dev/stdin lets ffmpeg seek, which MP4 needs. */
static const char *const ARGUMENTS[][2] = {
    {"ffmpeg", "-nostdin"},
    {"-loglevel", "error"},
    {"-protocol_whitelist", "file"},
    {"-format_whitelist", CONTAINERS},
    {"-i", "file:/dev/stdin"},
    {"-map", "0:a:0"},
    {"-codec:a", "pcm_f32be"},
    {"-f", "au"},
    {"pipe:1", NULL},
};

static int spawn(pid_t *process, int input, int output, int messages) {
    char *arguments[2 * CT_COUNT(ARGUMENTS)];
    memcpy(arguments, ARGUMENTS, sizeof arguments);

    posix_spawn_file_actions_t actions;
    int failure = posix_spawn_file_actions_init(&actions);
    if (failure)
        return failure;
    failure = posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    if (!failure)
        failure = posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    if (!failure)
        failure = posix_spawn_file_actions_adddup2(&actions, messages, STDERR_FILENO);
    if (!failure)
        failure = posix_spawnp(process, arguments[0], &actions, NULL, arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    return failure;
}

int ct_ffmpeg_start(ct_ffmpeg *ffmpeg, int input) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return errno;
    pid_t process = 0;
    int messages = memfd_create("ffmpeg", MFD_CLOEXEC);
    int failure = messages < 0 ? errno : spawn(&process, input, ends[1], messages);
    close(ends[1]);
    if (!failure) {
        *ffmpeg = (ct_ffmpeg){process, ends[0], messages};
        return 0;
    }
    close(ends[0]);
    if (messages >= 0)
        close(messages);
    return failure;
}

const char *ct_ffmpeg_explain(const ct_ffmpeg *ffmpeg) {
    char messages[4096] = "";
    bool has_messages = pread(ffmpeg->messages, messages, sizeof messages - 1, 0) > 0;
    if (has_messages && strstr(messages, "moov atom not found"))
        return "the file is cut short before its index, without which MP4 cannot be read; copy it again";
    if (has_messages && strstr(messages, "matches no streams"))
        return "the file has no sound track";
    return "not an audio file, or too damaged to read";
}

bool ct_ffmpeg_stop(ct_ffmpeg *ffmpeg, bool wait_for_end) {
    if (ffmpeg->process == 0)
        return true;
    if (!wait_for_end)
        kill(ffmpeg->process, SIGKILL);
    close(ffmpeg->output);
    int status = 0;
    while (waitpid(ffmpeg->process, &status, 0) < 0 && errno == EINTR)
        continue;
    ffmpeg->process = 0;
    /* Of a file that ends early it complains, but exits with 0. */
    bool silent = lseek(ffmpeg->messages, 0, SEEK_END) == 0;
    close(ffmpeg->messages);
    return status == 0 && silent;
}
