/* Looks through events for JSON members and literals without parsing them. When in doubt, it says yes. */
#ifndef FARTHING_WATCH_H
#define FARTHING_WATCH_H

#include "json_text.h"

typedef struct {
    const Span *names, *literals;
    size_t name_count, literal_count;
    uint8_t first[256], second[256]; /* What may start with this byte, and what may go on with that one. */
    bool in_name[256];
} Watchlist;

/* The spans must outlive the list, and none may be empty. Names are ASCII that needs no escape. */
void watch_init(Watchlist *list, const Span *names, size_t name_count, const Span *literals, size_t literal_count);

bool watch_sees(const Watchlist *list, const uint8_t *at, const uint8_t *end);

#endif
