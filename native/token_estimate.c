#include "token_estimate.h"

#include <stdbool.h>

#include "token_weights.h"
#include "words.h"

#define CJK_SIZE 3

/* What stands before a CJK character. */
enum { AFTER_TOKEN_START, AFTER_JOIN, AFTER_SPACE };

/* Indexed by both bytes as one load, which saves looking up their classes. Text touches little of it. */
static uint8_t weight_of_pair[1 << 16];

static inline uint16_t pair_at(const uint8_t *at) {
    uint16_t pair;
    memcpy(&pair, at, sizeof pair);
    return pair;
}

void tokens_init(void) {
    for (int first = 0; first < 256; first++) {
        for (int second = 0; second < 256; second++) {
            uint8_t pair[2] = {(uint8_t)first, (uint8_t)second};
            weight_of_pair[pair_at(pair)] = CLASS_PAIR_WEIGHT[BYTE_CLASS[first]][BYTE_CLASS[second]];
        }
    }
}

/* Weighs every byte but the first against the byte before it. */
static uint64_t weigh_pairs(const uint8_t *at, const uint8_t *end) {
    uint64_t weight = 0;
    for (; end - at > 4; at += 4) {
        weight += (unsigned)weight_of_pair[pair_at(at)] + weight_of_pair[pair_at(at + 1)] +
                  weight_of_pair[pair_at(at + 2)] + weight_of_pair[pair_at(at + 3)];
    }
    for (; end - at > 1; at++) weight += weight_of_pair[pair_at(at)];
    return weight;
}

/* U+3000 to U+FFFF: kana, Han, Hangul and their punctuation. */
static inline bool starts_cjk(const uint8_t *at, const uint8_t *end) {
    return end - at >= CJK_SIZE && *at >= 0xe3 && *at <= 0xef;
}

static const uint8_t *find_cjk(const uint8_t *at, const uint8_t *end) {
    for (; end - at >= WORD_SIZE; at += WORD_SIZE) {
        uint64_t word = word_load(at);
        if (!(word & EVERY_BYTE(0x80))) continue;
        /* Takes 0xe3 to 0xef, and no other bytes, to 0 to 12, with no borrow between bytes. */
        uint64_t offsets = ((word | EVERY_BYTE(0x80)) - EVERY_BYTE(0x63)) ^ (word & EVERY_BYTE(0x80));
        if (word_below(offsets, 13)) break;
    }
    while (at < end && !starts_cjk(at, end)) at++;
    return at;
}

/* A Bloom filter, with both of a key's bits in one word. */
static inline bool in_vocabulary(uint64_t key) {
    uint64_t hash = key * FILTER_MULTIPLIER, word = CJK_FILTER[hash >> (64 - FILTER_INDEX_BITS)];
    return word >> (hash >> 40 & 63) & word >> (hash >> 46 & 63) & 1;
}

/* Weighs a run of CJK characters, and moves past it. */
static uint64_t weigh_cjk(const uint8_t **position, const uint8_t *end, bool after_space) {
    const uint8_t *at = *position;
    uint64_t weight = 0, previous = after_space ? ' ' : 1; /* No token has a 0x01 before such a character. */
    int context = after_space ? AFTER_SPACE : AFTER_TOKEN_START;
    for (; starts_cjk(at, end); at += CJK_SIZE) {
        uint64_t character = (uint64_t)at[0] << 16 | at[1] << 8 | at[2];
        bool joins = in_vocabulary(previous << 24 | character);
        weight += CJK_WEIGHT[CJK_SCRIPT[at[0] & 15]][context * 4 + joins * 2 + in_vocabulary(character)];
        context = joins && context != AFTER_SPACE ? AFTER_JOIN : AFTER_TOKEN_START;
        previous = character;
    }
    *position = at;
    return weight;
}

uint64_t tokens_weigh(const uint8_t *text, size_t size) {
    const uint8_t *at = text, *end = text + size;
    uint64_t weight = size > 0 && !starts_cjk(at, end) ? TOKEN_WEIGHT : 0; /* The first byte starts a token. */
    while (at < end) {
        const uint8_t *cjk = find_cjk(at, end);
        weight += weigh_pairs(at > text ? at - 1 : at, cjk);
        at = cjk;
        weight += weigh_cjk(&at, end, cjk > text && cjk[-1] == ' ');
    }
    return size > 0 && weight < TOKEN_WEIGHT ? TOKEN_WEIGHT : weight;
}
