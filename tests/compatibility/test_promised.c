/* The names that scripts and programs rely on. Each test lists those of this build, and fails if a line of
 * promised/NAME.txt is not among them. It leaves its list in the build folder, for a release to copy. */
#include "base/config_entries.h"
#include "base/file.h"
#include "base/text.h"
#include "tests/support/tiny_run.h"
#include "train/recipe.h"

#include <jansson.h>
#include <string.h>

#define CHOICES_MARK "he choices: "

static ct_error error;

/* Frees the list. */
static void assert_promises_kept(const char *name, ct_map *lines) {
    FILE *file = fopen(test_path("found"), "we");
    assert_non_null(file);
    for (size_t i = 0; i < lines->keys.count; i++)
        fprintf(file, "%s\n", lines->keys.items[i]);
    assert_int_equal(fclose(file), 0);
    ct_map_free(lines);
    assert_ok(&error);
    test_result lost = test_shell(
        "export LC_ALL=C; name=tests/compatibility/promised/%s.txt\n"
        "found=$(dirname \"$(command -v crosstalk)\")/$name; mkdir -p \"${found%%/*}\"\n"
        "sort found >\"$found\" && test -s \"$ROOT/$name\" && sort \"$ROOT/$name\" | comm -23 - \"$found\"",
        name);
    assert_exit(lost, 0);
    if (*lost.out)
        fail_msg("these %s are gone, or have changed:\n%s", name, lost.out);
}

static void add_lines(ct_map *lines, const char *text) {
    for (const char *end; (end = strchr(text, '\n')); text = end + 1)
        ct_map_add(lines, test_format("%.*s", (int)(end - text), text), &error);
}

/* From the message that refuses a word which is none of them. */
static void add_choices(ct_map *lines, const char *subject, const char *message) {
    const char *choice = strstr(message, CHOICES_MARK);
    for (choice = choice ? choice + strlen(CHOICES_MARK) : ""; *choice && *choice != '\n';) {
        size_t length = strcspn(choice, ",\n");
        ct_map_add(lines, test_format("%s %.*s", subject, (int)length, choice), &error);
        choice += length + strspn(choice + length, ", ");
    }
}

static void declarations(void **state) {
    (void)state;
    assert_exit(test_shell("cc -std=c11 -fsyntax-only -I \"$ROOT/include\" -x c "
                           "\"$ROOT/tests/compatibility/promised/declarations.txt\""),
                0);
}

/* ---- The command line ---- */

/* COMMAND --FLAG, and then "VALUE" if it takes one. A letter has a line of its own. */
static const char list_flags[] =
    "for command in $(crosstalk --help | awk '/^  / && $1 != \"crosstalk\" { print $1 }'); do\n"
    "  crosstalk $command --help | sed -n '/^Options:/,/^$/p' | awk -v command=$command '\n"
    "    $1 ~ /^-.,$/ { print command, substr($1, 1, 2), $2; sub(/-., /, \"\") }\n"
    "    $1 ~ /^--/ { print command, $1 ($0 ~ /^ *--[^ ]+ [A-Z]/ ? \" VALUE\" : \"\") }'\n"
    "done";

/* A flag, and a command line that gives it a word which is none of its choices. */
static const char *const choosers[][2] = {
    {"changes --format", "changes absent -m absent --format _"},
    {"changes --method", "changes absent -m absent --method _"},
    {"cluster --method", "cluster absent --segments absent --method _"},
    {"combine --mapping", "combine ref.stm ref.stm --mapping _"},
    {"convert --format", "convert ref.stm --format _"},
    {"embed --format", "embed train-audio/train-0.wav --threads 1 --format _"},
    {"embed --precision", "embed train-audio/train-0.wav --precision _"},
    {"enhance --encoding", "enhance train-audio/train-0.wav --method none -o enhanced --encoding _"},
    {"enhance --method", "enhance absent -o enhanced --method _"},
    {"export --dtype", "export absent -o absent.safetensors --dtype _"},
    {"export --select", "export absent -o absent.safetensors --select _"},
    {"prepare --hold-out-by", "prepare ami absent -o prepared --hold-out-by _"},
    {"prepare --microphones", "prepare ami absent -o prepared --microphones _"},
    {"prepare --split", "prepare ami absent -o prepared --split _"},
    {"prepare KIND", "prepare _ absent -o prepared"},
    {"score --extent", "score der ref.stm ref.stm --extent _"},
    {"score --streams", "score wder ref.stm ref.stm --streams _"},
    {"score METRIC", "score _ ref.stm ref.stm"},
    {"simulate --audio-format", "simulate train -o simulated --audio-format _"},
    {"simulate --mode", "simulate train -o simulated --style librimix --mode _"},
    {"simulate --style", "simulate train -o simulated --style _"},
    {"transcribe --case", "transcribe train-audio/train-0.wav -m ./absent --case _"},
    {"transcribe --segments", "transcribe train-audio/train-0.wav -m ./absent --segments _"},
    {"vad --fusion", "vad train-audio/train-0.wav --fusion _"}};

static void flags(void **state) {
    (void)state;
    ct_map lines = {0};
    add_lines(&lines, test_shell("%s", list_flags).out);
    for (size_t i = 0; i < CT_COUNT(choosers); i++) {
        const char *message = test_shell("crosstalk %s", choosers[i][1]).err;
        assert_contains(message, CHOICES_MARK);
        add_choices(&lines, test_format("%s is", choosers[i][0]), message);
    }
    assert_promises_kept("flags", &lines);
}

/* ---- Recipes ---- */

/* The caller frees the config. A failure is left in `problem`. */
static ct_config *read_recipe(const char *settings, const char *override, ct_error *problem) {
    ct_config *config = ct_config_new(problem);
    ct_recipe recipe = {0};
    if (ct_config_parse(config, test_format("{train.steps: 1, %s}", settings), "networks.txt") &&
        (!override || ct_config_override(config, override)))
        ct_recipe_read(&recipe, config);
    ct_recipe_free(&recipe);
    return config;
}

static void add_keys(ct_map *lines, const char *settings) {
    ct_config *config = read_recipe(settings, NULL, &error);
    assert_ok(&error);
    for (size_t i = 0; i < config->asked.count; i++) {
        const char *key = config->entries.items[config->asked.items[i]].key;
        if (ct_map_find(lines, key) >= 0)
            continue;
        ct_map_add(lines, key, &error);
        ct_error refusal = {0};
        ct_config_free(read_recipe(settings, test_format("%s=_", key), &refusal));
        if (strstr(refusal.message, key) && !strstr(refusal.message, "choices: false, true"))
            add_choices(lines, test_format("%s is", key), refusal.message);
    }
    ct_config_free(config);
}

static void config_keys(void **state) {
    (void)state;
    ct_map lines = {0};
    ct_text networks;
    assert_true(ct_text_open(&networks, "tests/compatibility/networks.txt", &error));
    for (char *line; (line = ct_text_line(&networks));)
        if (*ct_next_field(&line) != '#')
            add_keys(&lines, line);
    ct_text_close(&networks);
    assert_promises_kept("config-keys", &lines);
}

/* ---- JSON ---- */

/* PATH TYPE for each value that holds no others. The items of an array are all PATH[]. */
static void add_fields(ct_map *lines, const char *path, json_t *value) {
    const char *key;
    size_t index;
    json_t *item;
    json_object_foreach(value, key, item) {
        if (strcmp(key, "MISSED") != 0) /* a second recording, which would list the same fields again */
            add_fields(lines, test_format("%s.%s", path, key), item);
    }
    json_array_foreach(value, index, item) {
        add_fields(lines, test_format("%s[]", path), item);
    }
    const char *type = json_is_number(value)    ? "number"
                       : json_is_string(value)  ? "string"
                       : json_is_boolean(value) ? "boolean"
                                                : NULL;
    if (type)
        ct_map_add(lines, test_format("%s %s", path, type), &error);
}

/* The line prints one value or several. */
static void add_output(ct_map *lines, const char *subject, const char *line) {
    test_result result = test_shell("%s", line);
    assert_exit(result, 0);
    json_error_t end;
    for (const char *rest = result.out; rest[strspn(rest, "\n")]; rest += end.position) {
        json_t *value = json_loads(rest, JSON_DISABLE_EOF_CHECK, &end);
        assert_non_null(value);
        add_fields(lines, test_format("%s ", subject), value);
        json_decref(value);
    }
}

static void add_scores(ct_map *lines, const char *metrics, const char *arguments) {
    char metric[32];
    for (int used; sscanf(metrics, "%31s%n", metric, &used) == 1; metrics += used)
        add_output(lines, metric, test_format("crosstalk score %s %s --json --threads 1", metric, arguments));
}

static void json_fields(void **state) {
    (void)state;
    test_write("hyp.stm", "ID 1 one 0 1.2 yes it is so then\nID 1 two 1 2 no\nunheard 1 one 0 1 so\n");
    test_write("trials", "a b target\na c nontarget\n");
    test_write("scores", "a b 0.9\na c 0.1\n");
    assert_exit(
        test_shell("mkdir clean noisy && cp train-audio/train-0.wav clean/ID.wav && cp clean/ID.wav noisy"),
        0);
    ct_map lines = {0};
    add_scores(&lines, "der", "ref.stm hyp.stm --ci");
    add_scores(&lines, "cpwer", "ref.stm hyp.stm --align");
    add_scores(
        &lines,
        "jer detection overlap changes wer cer cpwer-us tcpwer orcwer tcorcwer greedy-orcwer wder leakage",
        "ref.stm hyp.stm");
    add_scores(&lines, "sisdr stoi", "clean noisy");
    add_scores(&lines, "eer", "trials scores");
    add_output(&lines, "seglst", "echo 'ID A 0 1 yes 0.9 lex ann' | crosstalk convert - --format seglst");
    add_output(&lines, "metrics.jsonl", TEST_TINY_TRAIN "-o run train.steps=2 && cat run/metrics.jsonl");
    assert_promises_kept("json-fields", &lines);
}

static int set_up(void **state) {
    test_write("ref.stm", "ID 1 SPEAKER 0 1.5 yes it is so\nID 1 OTHER 1 2 no no\nMISSED 1 SPEAKER 0 1 so\n");
    return test_tiny_setup(state);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(declarations), cmocka_unit_test(flags),
                                       cmocka_unit_test(config_keys), cmocka_unit_test(json_fields)};
    return cmocka_run_group_tests(tests, set_up, NULL);
}
