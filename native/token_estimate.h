/* Estimates o200k_base token counts from pairs of neighbouring bytes.
 *
 * Each pair weighs about the chance, in hundredths, that a token starts between its two bytes. The sum over
 * a text is then its expected number of tokens, at one table look-up a byte.
 *
 * Bytes say little about CJK, where a common word is one token and a rare character is two or three. There a
 * character is weighed by whether it is a token itself, and whether any token joins it to the one before. */
#ifndef FARTHING_TOKEN_ESTIMATE_H
#define FARTHING_TOKEN_ESTIMATE_H

#include <stddef.h>
#include <stdint.h>

#define TOKEN_WEIGHT 100

/* Builds the table. Call it once, before any thread weighs a text. */
void tokens_init(void);

uint64_t tokens_weigh(const uint8_t *text, size_t size);

static inline uint64_t tokens_round(uint64_t weight) {
    return (weight + TOKEN_WEIGHT / 2) / TOKEN_WEIGHT;
}

#endif
