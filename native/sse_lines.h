/* Finds the lines and events of a stream of server-sent events.
 *
 * A line ends in LF, CRLF or CR, and a blank line ends an event. The one hard case is a blank line's CR at
 * the end of the input so far. After an LF it is nearly always half of a CRLF, so the event waits for the
 * next byte and leaves whole. After a bare CR no LF can be expected, so the event ends at once. */
#ifndef FARTHING_SSE_LINES_H
#define FARTHING_SSE_LINES_H

#include <stddef.h>
#include <stdint.h>

typedef enum {
    SSE_AFTER_LF, /* Also the start of a stream. */
    SSE_IN_LINE,
    SSE_AFTER_CR,       /* A CR ended a line of text: an LF now is part of that line's end. */
    SSE_AFTER_BLANK_CR, /* A CR ended an event. */
    SSE_AWAITING_LF,    /* A CR ended an event, which is held for its LF. */
} SseState;

/* The first CR or LF, or `end`. */
const uint8_t *sse_line_end(const uint8_t *at, const uint8_t *end);

/* Reads on to the end of the current event. Returns NULL if the input runs out first. */
const uint8_t *sse_event_end(SseState *state, const uint8_t *at, const uint8_t *end);

#endif
