/* Tests on eight bytes at a time, in portable C.
 *
 * Each test sets the top bit of the bytes that match. A borrow may also mark bytes after the first match,
 * so only the first mark can be trusted. */
#ifndef FARTHING_WORDS_H
#define FARTHING_WORDS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define WORD_SIZE 8
#define EVERY_BYTE(byte) (UINT64_C(0x0101010101010101) * (byte))

/* The first byte in memory is the lowest, on every machine. */
static inline uint64_t word_load(const uint8_t *at) {
    uint64_t word;
    memcpy(&word, at, WORD_SIZE);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    return word;
}

static inline uint64_t word_below(uint64_t word, uint8_t limit) {
    return (word - EVERY_BYTE(limit)) & ~word & EVERY_BYTE(0x80);
}

static inline uint64_t word_equal(uint64_t word, uint8_t byte) {
    return word_below(word ^ EVERY_BYTE(byte), 1);
}

static inline size_t word_first(uint64_t marks) {
    return (size_t)__builtin_ctzll(marks) / 8;
}

#endif
