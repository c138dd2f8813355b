#include "watch.h"

enum { NAME = 1, ESCAPE = 2, LITERAL = 4 };

void watch_init(Watchlist *list, const Span *names, size_t name_count, const Span *literals, size_t literal_count) {
    *list = (Watchlist){.names = names, .name_count = name_count, .literals = literals, .literal_count = literal_count};
    list->first['"'] = NAME;
    list->first['\\'] = list->second['u'] = ESCAPE;
    for (size_t i = 0; i < name_count; i++) {
        list->second[names[i].data[0]] |= NAME;
        for (size_t j = 0; j < names[i].size; j++) list->in_name[names[i].data[j]] = true;
    }
    for (size_t i = 0; i < literal_count; i++) {
        list->first[literals[i].data[0]] |= LITERAL;
        for (int byte = 0; byte < 256; byte++)
            if (literals[i].size == 1 || literals[i].data[1] == byte) list->second[byte] |= LITERAL;
    }
}

static bool starts_with(const uint8_t *at, const uint8_t *end, Span prefix) {
    return (size_t)(end - at) >= prefix.size && memcmp(at, prefix.data, prefix.size) == 0;
}

static const uint8_t *skip_blanks(const uint8_t *at, const uint8_t *end) {
    while (at < end && (*at == ' ' || *at == '\t')) at++;
    return at;
}

/* Reads on from a name's closing quote. At a line's end, the member may go on in the next data line. */
static bool may_have_value(const uint8_t *at, const uint8_t *end) {
    at = skip_blanks(at, end);
    if (at == end || *at == '\n' || *at == '\r') return true;
    return *at == ':' && !starts_with(skip_blanks(at + 1, end), end, (Span){(const uint8_t *)"null", 4});
}

static bool sees_member(const Watchlist *list, const uint8_t *name, const uint8_t *end) {
    for (size_t i = 0; i < list->name_count; i++) {
        Span wanted = list->names[i];
        if ((size_t)(end - name) > wanted.size && name[wanted.size] == '"' && starts_with(name, end, wanted))
            return may_have_value(name + wanted.size + 1, end);
    }
    return false;
}

/* An escaped character of a watched name could hide that name. Encoders do not escape letters in practice. */
static bool sees_escape(const Watchlist *list, const uint8_t *at, const uint8_t *end) {
    if (end - at < 6 || at[2] != '0' || at[3] != '0') return false;
    int high = at[4] & 15, low = (at[5] & 15) + (at[5] > '9' ? 9 : 0);
    return at[4] <= '7' && list->in_name[(high << 4 | low) & 0xff];
}

static bool sees_literal(const Watchlist *list, const uint8_t *at, const uint8_t *end) {
    for (size_t i = 0; i < list->literal_count; i++)
        if (starts_with(at, end, list->literals[i])) return true;
    return false;
}

bool watch_sees(const Watchlist *list, const uint8_t *at, const uint8_t *end) {
    if (at == end) return false;
    for (; at + 1 < end; at++) {
        /* Two bytes rule out nearly every position, so this branch is predictable where one on quotes is not. */
        uint8_t may_start = list->first[at[0]] & list->second[at[1]];
        if (__builtin_expect(!may_start, 1)) continue;
        if ((may_start & NAME) && sees_member(list, at + 1, end)) return true;
        if ((may_start & ESCAPE) && sees_escape(list, at, end)) return true;
        if ((may_start & LITERAL) && sees_literal(list, at, end)) return true;
    }
    return sees_literal(list, at, end);
}
