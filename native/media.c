#include "media.h"

#define MAX_URL_HEADER 256
#define MIN_PAYLOAD 80 /* Longer than a hash or an identifier, shorter than a one-pixel PNG. */

/* Either alphabet, wrapped or not. Free of branches, so that the compiler vectorises it. */
static bool is_base64(const uint8_t *data, size_t size) {
    uint8_t valid = 1;
    for (size_t i = 0; i < size; i++) {
        uint8_t byte = data[i];
        uint8_t letter = (uint8_t)((byte | 0x20) - 'a') < 26, slash_or_digit = (uint8_t)(byte - '/') < 11;
        uint8_t sign = (uint8_t)((byte - '+') & ~2) == 0; /* "+" or "-" */
        valid &= letter | slash_or_digit | sign | (byte == '_') | (byte == '=') | (byte == '\n') | (byte == '\r');
    }
    return valid;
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
