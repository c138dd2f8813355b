#include "media.h"

#define MAX_URL_HEADER 256
#define MIN_PAYLOAD 80 /* Longer than a hash or an identifier, shorter than a one-pixel PNG. */

/* Either alphabet, wrapped or not. */
static const uint8_t IN_BASE64[256] = {
    ['A' ... 'Z'] = 1, ['a' ... 'z'] = 1, ['0' ... '9'] = 1,
    ['+'] = 1, ['/'] = 1, ['-'] = 1, ['_'] = 1, ['='] = 1, ['\r'] = 1, ['\n'] = 1,
};

static bool is_base64(const uint8_t *at, size_t size) {
    for (; size >= 4; at += 4, size -= 4)
        if (!(IN_BASE64[at[0]] & IN_BASE64[at[1]] & IN_BASE64[at[2]] & IN_BASE64[at[3]])) return false;
    while (size > 0 && IN_BASE64[*at]) at++, size--;
    return size == 0;
}

bool media_is_data_url(Span text) {
    if (text.size < sizeof "data:;base64," - 1 || memcmp(text.data, "data:", 5) != 0) return false;
    const uint8_t *comma = memchr(text.data, ',', text.size < MAX_URL_HEADER ? text.size : MAX_URL_HEADER);
    if (!comma || comma - text.data < 12 || memcmp(comma - 7, ";base64", 7) != 0) return false;
    return is_base64(comma + 1, text.size - (size_t)(comma + 1 - text.data));
}

bool media_is_payload(Span text) {
    return text.size >= MIN_PAYLOAD && is_base64(text.data, text.size);
}
