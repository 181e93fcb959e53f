/* A report for people: the alignments if there are any, then a table. */
#include "metrics/score.h"

#include <string.h>
#include <utf8proc.h>

enum { LINE_WIDTH = 100, CELL_SIZE = 400 };

static const struct {
    const char *suffix; /* of the heading */
    double scale;
    int decimals;
} units[] = {
    [CT_UNIT_RATE] = {" %", 100, 2}, [CT_UNIT_SECONDS] = {" s", 1, 2},   [CT_UNIT_COUNT] = {"", 1, 0},
    [CT_UNIT_NUMBER] = {"", 1, 2},   [CT_UNIT_FINE_NUMBER] = {"", 1, 4},
};

/* Writes the text, unless the stream is NULL, and gives its width on a terminal. A control character, which
 * could drive the terminal, comes out as "?". */
static int put_text(FILE *stream, const char *text) {
    int width = 0;
    while (*text) {
        utf8proc_int32_t point;
        utf8proc_ssize_t size = utf8proc_iterate((const utf8proc_uint8_t *)text, -1, &point);
        bool printable = size > 0 && utf8proc_category(point) != UTF8PROC_CATEGORY_CC;
        if (stream)
            fwrite(printable ? text : "?", 1, printable ? (size_t)size : 1, stream);
        width += printable ? utf8proc_charwidth(point) : 1;
        text += CT_MAX(size, 1);
    }
    return width;
}

static int width_of(const char *text) {
    return put_text(NULL, text);
}

/* ---- Alignments ---- */

typedef enum { LINE_REFERENCE, LINE_HYPOTHESIS, LINE_EDITS } alignment_line;

static const char *shown_on(alignment_line line, ct_name_pair pair) {
    if (line == LINE_REFERENCE)
        return pair.reference ? pair.reference : "*";
    if (line == LINE_HYPOTHESIS)
        return pair.hypothesis ? pair.hypothesis : "*";
    if (!pair.reference || !pair.hypothesis)
        return pair.reference ? "D" : "I";
    return strcmp(pair.reference, pair.hypothesis) == 0 ? "" : "S";
}

static int pair_width(ct_name_pair pair) {
    int reference = width_of(shown_on(LINE_REFERENCE, pair)),
        hypothesis = width_of(shown_on(LINE_HYPOTHESIS, pair));
    return CT_MAX(1, CT_MAX(reference, hypothesis));
}

static void write_alignment_lines(FILE *stream, const ct_name_pair *pairs, size_t count) {
    static const char *const labels[] = {"REF:", "HYP:", ""};
    for (alignment_line line = LINE_REFERENCE; line <= LINE_EDITS; line++) {
        int padding = 5 - put_text(stream, labels[line]); /* held back, so that no line ends in spaces */
        for (size_t index = 0; index < count; index++) {
            const char *word = shown_on(line, pairs[index]);
            if (word[0]) {
                fprintf(stream, "%*s", padding, "");
                padding = -put_text(stream, word);
            }
            padding += pair_width(pairs[index]) + 1;
        }
        fputc('\n', stream);
    }
}

static void write_alignment(FILE *stream, const char *recording, const ct_aligned_stream *aligned) {
    put_text(stream, recording);
    if (aligned->speakers.reference || aligned->speakers.hypothesis) {
        fputs(": ", stream);
        put_text(stream, shown_on(LINE_REFERENCE, aligned->speakers));
        fputs(" / ", stream);
        put_text(stream, shown_on(LINE_HYPOTHESIS, aligned->speakers));
    }
    fputc('\n', stream);
    const ct_name_pair *pairs = aligned->words.items;
    for (size_t first = 0, end = 0; first < aligned->words.count; first = end) {
        for (int width = 0; end < aligned->words.count && width < LINE_WIDTH; end++)
            width += pair_width(pairs[end]) + 1;
        write_alignment_lines(stream, pairs + first, end - first);
    }
    fputc('\n', stream);
}

/* ---- The table ---- */

typedef struct {
    int name, figures[CT_MAX_FIGURES];
} column_widths;

static int format_cell(char *cell, ct_figure figure, bool heading) {
    if (heading)
        return snprintf(cell, CELL_SIZE, "%s%s", figure.heading, units[figure.unit].suffix);
    return snprintf(cell, CELL_SIZE, "%.*f", units[figure.unit].decimals,
                    figure.value * units[figure.unit].scale);
}

/* Widens the columns to fit the line, and writes it unless the stream is NULL. */
static void put_line(FILE *stream, column_widths *widths, const char *name, ct_figures figures,
                     bool heading) {
    int name_width = put_text(stream, name);
    widths->name = CT_MAX(widths->name, name_width);
    if (stream)
        fprintf(stream, "%*s", widths->name - name_width, "");
    for (int column = 0; figures.items[column].key; column++) {
        if (!figures.items[column].heading)
            continue;
        char cell[CELL_SIZE];
        int width = format_cell(cell, figures.items[column], heading);
        widths->figures[column] = CT_MAX(widths->figures[column], width);
        if (stream)
            fprintf(stream, "  %*s", widths->figures[column], cell);
    }
    if (stream)
        fputc('\n', stream);
}

static void put_table(FILE *stream, column_widths *widths, const ct_report *report) {
    ct_figures overall = report->metric->figures(report->sums);
    put_line(stream, widths, report->rows.count > 0 ? "recording" : "", overall, true);
    for (size_t index = 0; index < report->rows.count; index++) {
        const ct_report_row *row = &report->rows.items[index];
        put_line(stream, widths, row->name, report->metric->figures(row->sums), false);
    }
    put_line(stream, widths, "overall", overall, false);
}

static void write_interval(FILE *stream, const ct_report *report) {
    ct_figure value = report->metric->figures(report->sums).items[0];
    int decimals = units[value.unit].decimals;
    double scale = units[value.unit].scale;
    fprintf(stream, "\n95%% confidence interval of %s: %.*f to %.*f%s (%d bootstrap samples)\n",
            value.heading, decimals, report->low * scale, decimals, report->high * scale,
            units[value.unit].suffix, CT_BOOTSTRAP_SAMPLES);
}

bool ct_report_write_text(const ct_report *report, FILE *stream, ct_error *error) {
    char *conventions = ct_report_conventions(report, error);
    if (!conventions)
        return false;
    for (size_t index = 0; index < report->rows.count; index++) {
        const ct_report_row *row = &report->rows.items[index];
        for (size_t aligned = 0; aligned < row->alignments.count; aligned++)
            write_alignment(stream, row->name, &row->alignments.items[aligned]);
    }
    fprintf(stream, "%s: %s", report->metric->name, report->metric->summary);
    if (report->metric->uses & CT_USES_NGRAM)
        fprintf(stream, ", n = %d", report->options.ngram);
    fprintf(stream, "\n%s\n\n", conventions);
    free(conventions);

    column_widths widths = {0};
    put_table(NULL, &widths, report);
    put_table(stream, &widths, report);
    if (report->has_interval)
        write_interval(stream, report);
    if (report->missing.count > 0 || report->extra.count > 0)
        fprintf(stream,
                "\n%zu not in the hypothesis (counted as missed), %zu not in the reference (not scored)\n",
                report->missing.count, report->extra.count);
    return true;
}
