#include "token_estimate.h"

#include <string.h>

#include "token_weights.h"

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

uint64_t tokens_weigh(const uint8_t *text, size_t size) {
    if (size == 0) return 0;
    uint64_t weight = TOKEN_WEIGHT; /* The first byte always starts a token. */
    size_t i = 0;
    for (; i + 4 < size; i += 4) {
        weight += (unsigned)weight_of_pair[pair_at(text + i)] + weight_of_pair[pair_at(text + i + 1)] +
                  weight_of_pair[pair_at(text + i + 2)] + weight_of_pair[pair_at(text + i + 3)];
    }
    for (; i + 1 < size; i++) weight += weight_of_pair[pair_at(text + i)];
    return weight;
}
