#include "sse_lines.h"

#include "words.h"

const uint8_t *sse_line_end(const uint8_t *at, const uint8_t *end) {
    for (; end - at >= WORD_SIZE; at += WORD_SIZE) {
        uint64_t word = word_load(at), marks = word_equal(word, '\n') | word_equal(word, '\r');
        if (marks) return at + word_first(marks);
    }
    while (at < end && *at != '\n' && *at != '\r') at++;
    return at;
}

const uint8_t *sse_event_end(SseState *state, const uint8_t *at, const uint8_t *end) {
    while (at < end) {
        SseState before = *state;
        if (*at == '\n') {
            at++;
            *state = SSE_AFTER_LF;
            if (before != SSE_IN_LINE && before != SSE_AFTER_CR) return at;
        } else if (before == SSE_AWAITING_LF) {
            *state = SSE_AFTER_BLANK_CR;
            return at;
        } else if (*at == '\r') {
            at++;
            *state = before == SSE_IN_LINE ? SSE_AFTER_CR
                   : before == SSE_AFTER_LF ? SSE_AWAITING_LF
                                            : SSE_AFTER_BLANK_CR;
            if (*state == SSE_AFTER_BLANK_CR) return at;
        } else {
            *state = SSE_IN_LINE;
            at = sse_line_end(at, end);
        }
    }
    return NULL;
}
