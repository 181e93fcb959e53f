/* A pickle is a program for a stack machine. Each opcode is a byte, then an operand whose size the table at
 * the end gives. */
#include "checkpoints/import/pickle.h"

#include <string.h>

typedef ct_pickle_value value;

typedef struct {
    const unsigned char *cursor, *end;
    CT_ARRAY(value *) stack, memo;
    CT_ARRAY(size_t) marks; /* heights of the stack */
    size_t value_count;
    bool stopped;
    ct_arena *arena;
    ct_error *error;
} machine;

/* In place of a count of values: all that lie above the last mark. */
enum { TO_MARK = -1 };

static bool damaged(machine *m) {
    return ct_fail(m->error, CT_ERROR_INPUT, "its pickle is damaged or cut short");
}

static bool too_large(machine *m) {
    return ct_fail(m->error, CT_ERROR_LIMIT,
                   "its pickle is over the limit of %d values; save the state dict alone",
                   CT_PICKLE_MAX_VALUES);
}

static const unsigned char *take_bytes(machine *m, uint64_t count) {
    if (count > (uint64_t)(m->end - m->cursor)) {
        damaged(m);
        return NULL;
    }
    m->cursor += count;
    return m->cursor - count;
}

static uint64_t little_endian(const unsigned char *bytes, size_t size) {
    uint64_t number = 0;
    for (size_t i = 0; bytes && i < size; i++)
        number |= (uint64_t)bytes[i] << 8 * i;
    return number;
}

static const char *take_text(machine *m, uint64_t size) {
    const unsigned char *bytes = take_bytes(m, size);
    char *text = bytes ? ct_arena_allocate(m->arena, size + 1, 1, m->error) : NULL;
    return text ? memcpy(text, bytes, size) : "";
}

static const char *take_line(machine *m) {
    const unsigned char *end = memchr(m->cursor, '\n', (size_t)(m->end - m->cursor));
    const char *text = take_text(m, end ? (uint64_t)(end - m->cursor) : UINT64_MAX);
    take_bytes(m, 1);
    return text;
}

static bool push(machine *m, value *item) {
    return m->stack.count < CT_PICKLE_MAX_VALUES ? CT_PUSH(&m->stack, m->error, item) : too_large(m);
}

static bool push_new(machine *m, value content) {
    if (++m->value_count > CT_PICKLE_MAX_VALUES)
        return too_large(m);
    value *item = ct_arena_allocate(m->arena, 1, sizeof *item, m->error);
    if (item)
        *item = content;
    return item && push(m, item);
}

/* Takes values off the stack, where they stay readable until the next push. NULL on failure. */
static value **pop(machine *m, int64_t wanted, size_t *count) {
    size_t mark = m->marks.count > 0 ? m->marks.items[m->marks.count - 1] : 0;
    *count = wanted == TO_MARK ? m->stack.count - mark : (size_t)wanted;
    if (wanted == TO_MARK ? m->marks.count == 0 : *count > m->stack.count - mark) {
        damaged(m);
        return NULL;
    }
    m->marks.count -= wanted == TO_MARK;
    m->stack.count -= *count;
    return m->stack.items + m->stack.count;
}

static value *top(machine *m) {
    return m->stack.count > 0 || damaged(m) ? m->stack.items[m->stack.count - 1] : NULL;
}

static bool extend(machine *m, value *holder, value *const *items, size_t count) {
    size_t total = holder->count + count;
    if (total > CT_PICKLE_MAX_VALUES)
        return too_large(m);
    if (total > holder->capacity) {
        holder->capacity = (uint32_t)CT_MAX(total, 2 * (size_t)holder->capacity);
        value **grown = ct_arena_allocate(m->arena, holder->capacity, sizeof(value *), m->error);
        if (!grown)
            return false;
        for (size_t i = 0; i < holder->count; i++)
            grown[i] = holder->items[i];
        holder->items = grown;
    }
    for (size_t i = 0; i < count; i++)
        holder->items[holder->count++] = items[i];
    return true;
}

/* ---- The opcodes. Each gets its operand, or else the constant in the table. ---- */

static bool skip(machine *m, int64_t unused) {
    (void)m, (void)unused;
    return true;
}

static bool stop(machine *m, int64_t stopped) {
    m->stopped = stopped;
    return true;
}

static bool mark(machine *m, int64_t unused) {
    (void)unused;
    return m->marks.count < CT_PICKLE_MAX_VALUES ? CT_PUSH(&m->marks, m->error, m->stack.count)
                                                 : too_large(m);
}

static bool drop(machine *m, int64_t wanted) {
    size_t count;
    return pop(m, wanted, &count) != NULL;
}

static bool push_empty(machine *m, int64_t kind) {
    return push_new(m, (value){.kind = (ct_pickle_kind)kind, .has_keys = kind == CT_PICKLE_DICT});
}

static bool push_bool(machine *m, int64_t truth) {
    return push_new(m, (value){.kind = CT_PICKLE_BOOL, .integer = truth});
}

static bool push_integer(machine *m, int64_t number) {
    return push_new(m, (value){.kind = CT_PICKLE_INTEGER, .integer = number});
}

static bool push_signed(machine *m, int64_t bits) {
    return push_integer(m, (int32_t)bits);
}

static bool push_long(machine *m, int64_t size) {
    const unsigned char *bytes = take_bytes(m, (uint64_t)size);
    if (!bytes || size > 8)
        return bytes && push_empty(m, CT_PICKLE_NONE);
    uint64_t bits = little_endian(bytes, (size_t)size);
    bool extends_sign = size > 0 && size < 8 && bytes[size - 1] >= 0x80;
    return push_integer(m, (int64_t)(extends_sign ? bits | UINT64_MAX << 8 * size : bits));
}

static bool push_float(machine *m, int64_t big_endian_bits) {
    uint64_t bits = __builtin_bswap64((uint64_t)big_endian_bits);
    value number = {.kind = CT_PICKLE_FLOAT};
    memcpy(&number.number, &bits, sizeof bits);
    return push_new(m, number);
}

static bool push_string(machine *m, int64_t size) {
    return push_new(m, (value){.kind = CT_PICKLE_STRING, .text = take_text(m, (uint64_t)size)});
}

static bool push_bytes(machine *m, int64_t size) {
    return take_bytes(m, (uint64_t)size) && push_empty(m, CT_PICKLE_NONE);
}

static bool push_tuple(machine *m, int64_t wanted) {
    size_t count;
    value **items = pop(m, wanted, &count), tuple = {.kind = CT_PICKLE_SEQUENCE};
    return items && extend(m, &tuple, items, count) && push_new(m, tuple);
}

static bool add_items(machine *m, int64_t wanted, bool has_keys) {
    size_t count;
    value **items = pop(m, wanted, &count), *holder = items ? top(m) : NULL;
    if (!holder || (has_keys && count % 2 != 0) || (holder->count > 0 && holder->has_keys != has_keys))
        return damaged(m);
    holder->has_keys = has_keys;
    return extend(m, holder, items, count);
}

static bool append(machine *m, int64_t wanted) {
    return add_items(m, wanted, false);
}

static bool set_items(machine *m, int64_t wanted) {
    return add_items(m, wanted, true);
}

static bool remember(machine *m, int64_t index) {
    size_t slot = index < 0 ? m->memo.count : (size_t)index;
    if (slot >= CT_PICKLE_MAX_VALUES)
        return too_large(m);
    while (m->memo.count <= slot)
        if (!CT_PUSH(&m->memo, m->error, NULL))
            return false;
    return (m->memo.items[slot] = top(m)) != NULL;
}

static bool recall(machine *m, int64_t index) {
    return (size_t)index < m->memo.count && m->memo.items[index] ? push(m, m->memo.items[index]) : damaged(m);
}

static bool push_global(machine *m, int64_t from_stack) {
    size_t count;
    value **names = from_stack ? pop(m, 2, &count) : NULL;
    if (from_stack && (!names || names[0]->kind != CT_PICKLE_STRING || names[1]->kind != CT_PICKLE_STRING))
        return damaged(m);
    const char *module = names ? names[0]->text : take_line(m);
    const char *name = names ? names[1]->text : take_line(m);
    const char *text = ct_arena_format(m->arena, m->error, "%.60s.%.60s", module, name);
    return text && push_new(m, (value){.kind = CT_PICKLE_GLOBAL, .text = text});
}

/* The callable and its arguments, and perhaps keywords, which are dropped. */
static bool push_call(machine *m, int64_t wanted) {
    size_t count;
    value **parts = pop(m, wanted, &count);
    return parts && push_new(m, (value){.kind = CT_PICKLE_OBJECT,
                                        .text = parts[0]->kind == CT_PICKLE_GLOBAL ? parts[0]->text : "",
                                        .arguments = parts[1]});
}

static bool set_state(machine *m, int64_t wanted) {
    size_t count;
    value **state = pop(m, wanted, &count), *object = state ? top(m) : NULL;
    if (object)
        object->state = *state;
    return object != NULL;
}

static bool push_reference(machine *m, int64_t wanted) {
    size_t count;
    value **description = pop(m, wanted, &count);
    return description && push_new(m, (value){.kind = CT_PICKLE_REFERENCE, .arguments = *description});
}

static const struct {
    bool (*run)(machine *m, int64_t operand);
    int operand_size, constant;
} opcodes[256] = {
    [0x80] = {skip, 1, 0},                        /* PROTO */
    [0x95] = {skip, 8, 0},                        /* FRAME */
    ['.'] = {stop, 0, true},                      /* STOP */
    ['('] = {mark, 0, 0},                         /* MARK */
    ['0'] = {drop, 0, 1},                         /* POP */
    ['1'] = {drop, 0, TO_MARK},                   /* POP_MARK */
    ['N'] = {push_empty, 0, CT_PICKLE_NONE},      /* NONE */
    [')'] = {push_empty, 0, CT_PICKLE_SEQUENCE},  /* EMPTY_TUPLE */
    [']'] = {push_empty, 0, CT_PICKLE_SEQUENCE},  /* EMPTY_LIST */
    [0x8F] = {push_empty, 0, CT_PICKLE_SEQUENCE}, /* EMPTY_SET */
    ['}'] = {push_empty, 0, CT_PICKLE_DICT},      /* EMPTY_DICT */
    [0x88] = {push_bool, 0, true},                /* NEWTRUE */
    [0x89] = {push_bool, 0, false},               /* NEWFALSE */
    ['K'] = {push_integer, 1, 0},                 /* BININT1 */
    ['M'] = {push_integer, 2, 0},                 /* BININT2 */
    ['J'] = {push_signed, 4, 0},                  /* BININT */
    [0x8A] = {push_long, 1, 0},                   /* LONG1 */
    [0x8B] = {push_long, 4, 0},                   /* LONG4 */
    ['G'] = {push_float, 8, 0},                   /* BINFLOAT */
    [0x8C] = {push_string, 1, 0},                 /* SHORT_BINUNICODE */
    ['X'] = {push_string, 4, 0},                  /* BINUNICODE */
    [0x8D] = {push_string, 8, 0},                 /* BINUNICODE8 */
    ['U'] = {push_string, 1, 0},                  /* SHORT_BINSTRING */
    ['T'] = {push_string, 4, 0},                  /* BINSTRING */
    ['C'] = {push_bytes, 1, 0},                   /* SHORT_BINBYTES */
    ['B'] = {push_bytes, 4, 0},                   /* BINBYTES */
    [0x8E] = {push_bytes, 8, 0},                  /* BINBYTES8 */
    [0x96] = {push_bytes, 8, 0},                  /* BYTEARRAY8 */
    [0x85] = {push_tuple, 0, 1},                  /* TUPLE1 */
    [0x86] = {push_tuple, 0, 2},                  /* TUPLE2 */
    [0x87] = {push_tuple, 0, 3},                  /* TUPLE3 */
    ['t'] = {push_tuple, 0, TO_MARK},             /* TUPLE */
    [0x91] = {push_tuple, 0, TO_MARK},            /* FROZENSET */
    ['a'] = {append, 0, 1},                       /* APPEND */
    ['e'] = {append, 0, TO_MARK},                 /* APPENDS */
    [0x90] = {append, 0, TO_MARK},                /* ADDITEMS */
    ['s'] = {set_items, 0, 2},                    /* SETITEM */
    ['u'] = {set_items, 0, TO_MARK},              /* SETITEMS */
    ['q'] = {remember, 1, 0},                     /* BINPUT */
    ['r'] = {remember, 4, 0},                     /* LONG_BINPUT */
    [0x94] = {remember, 0, -1},                   /* MEMOIZE */
    ['h'] = {recall, 1, 0},                       /* BINGET */
    ['j'] = {recall, 4, 0},                       /* LONG_BINGET */
    ['c'] = {push_global, 0, false},              /* GLOBAL */
    [0x93] = {push_global, 0, true},              /* STACK_GLOBAL */
    ['R'] = {push_call, 0, 2},                    /* REDUCE */
    [0x81] = {push_call, 0, 2},                   /* NEWOBJ */
    [0x92] = {push_call, 0, 3},                   /* NEWOBJ_EX */
    ['b'] = {set_state, 0, 1},                    /* BUILD */
    ['Q'] = {push_reference, 0, 1},               /* BINPERSID */
};

static bool step(machine *m) {
    const unsigned char *code = take_bytes(m, 1);
    if (!code)
        return false;
    if (!opcodes[*code].run)
        return ct_fail(m->error, CT_ERROR_INPUT,
                       "its pickle is damaged, or older than protocol 2: it has the opcode 0x%02X", *code);
    size_t size = (size_t)opcodes[*code].operand_size;
    int64_t operand = size > 0 ? (int64_t)little_endian(take_bytes(m, size), size) : opcodes[*code].constant;
    return !ct_failed(m->error) && opcodes[*code].run(m, operand);
}

ct_pickle_value *ct_pickle_read(const void *bytes, size_t size, ct_arena *arena, ct_error *error) {
    machine m = {.cursor = bytes, .end = (const unsigned char *)bytes + size, .arena = arena, .error = error};
    bool running = CT_RESERVE(&m.stack, 1, error);
    while (running)
        running = step(&m) && !m.stopped;
    value *result = ct_failed(error) ? NULL : top(&m);
    free(m.stack.items);
    free(m.memo.items);
    free(m.marks.items);
    return result;
}

ct_pickle_value *ct_pickle_item(const ct_pickle_value *sequence, size_t index) {
    return sequence && index < sequence->count ? sequence->items[index] : NULL;
}

ct_pickle_value *ct_pickle_get(const ct_pickle_value *dict, const char *key) {
    for (size_t i = 0; dict && dict->has_keys && i < dict->count; i += 2)
        if (dict->items[i]->kind == CT_PICKLE_STRING && strcmp(dict->items[i]->text, key) == 0)
            return dict->items[i + 1];
    return NULL;
}
