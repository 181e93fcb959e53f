/* Standard error: messages and the progress bar, which share its last line. */
#include "cli/cli.h"

#include "base/log.h"
#include "base/time.h"
#include "data/audio/audio.h"

#include <signal.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { BAR_WIDTH = 20 };

static struct {
    ct_progress progress;
    bool quiet, is_terminal, bar_is_up;
    double last_shown; /* on the clock */
} terminal;

static volatile sig_atomic_t interrupted;

static void print_message(const char *prefix, const char *message) {
    flockfile(stderr);
    fprintf(stderr, "%s%s%s\n", terminal.bar_is_up ? "\r\033[K" : "", prefix, message);
    terminal.bar_is_up = false;
    funlockfile(stderr);
}

void cli_print_error(const char *message) {
    print_message("crosstalk: ", message);
}

static void show_log(void *user, ct_log_level level, const char *message) {
    (void)user;
    if (level == CT_LOG_WARNING || !terminal.quiet)
        print_message(level == CT_LOG_WARNING ? "crosstalk: warning: " : "", message);
}

static void describe_time(const ct_progress *progress, char *text, size_t size) {
    bool left = !progress->finished && progress->seconds_left >= 0;
    long seconds = lround(left ? progress->seconds_left : progress->seconds_spent);
    const char *sense = left ? "left" : "spent";
    if (seconds >= 3600)
        snprintf(text, size, "%ld:%02ld:%02ld %s", seconds / 3600, seconds / 60 % 60, seconds % 60, sense);
    else
        snprintf(text, size, "%ld:%02ld %s", seconds / 60, seconds % 60, sense);
}

static void draw(const ct_progress *progress) {
    char amount[64] = "", time[64], line[512];
    describe_time(progress, time, sizeof time);
    if (progress->total > 0) {
        double share = fmin(fmax(progress->done / progress->total, 0), 1);
        int filled = (int)(share * BAR_WIDTH);
        if (terminal.is_terminal)
            snprintf(amount, sizeof amount, " [%.*s%*s] %3d%%", filled,
                     "====================", BAR_WIDTH - filled, "", (int)(100 * share));
        else
            snprintf(amount, sizeof amount, " %3d%%", (int)(100 * share));
    }
    snprintf(line, sizeof line, "%s%s  %s%s%s", progress->label, amount, time,
             progress->detail[0] ? "  " : "", progress->detail);
    if (!terminal.is_terminal || progress->finished) {
        print_message("", line);
        return;
    }
    struct winsize window = {0};
    int width = ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0 ? window.ws_col : 80;
    flockfile(stderr);
    fprintf(stderr, "\r%.*s\033[K", width - 1, line);
    terminal.bar_is_up = true;
    funlockfile(stderr);
}

/* Work that is over before its first interval ends shows nothing. */
static bool show_progress(const ct_progress *progress) {
    double now = ct_clock(), interval = terminal.is_terminal ? 0.2 : 10;
    bool was_shown = terminal.last_shown > progress->start_clock;
    bool is_due = now - fmax(terminal.last_shown, progress->start_clock) >= interval;
    if (!terminal.quiet && progress->label && (progress->finished ? was_shown : is_due)) {
        draw(progress);
        terminal.last_shown = now;
    }
    return !interrupted;
}

ct_progress *cli_terminal_open(bool quiet) {
    terminal.quiet = quiet;
    terminal.is_terminal = isatty(STDERR_FILENO);
    terminal.progress.show = show_progress;
    ct_log_set_sink(show_log, NULL);
    return &terminal.progress;
}

static void note_signal(int number) {
    if (number == SIGINT)
        signal(SIGINT, SIG_DFL);
    interrupted = 1;
    ct_audio_end_live_pipe();
}

void cli_cancel_on_signals(void) {
    struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}
