#include "json_text.h"

#include "words.h"

/* A longer exponent could overflow an int64_t once the decimal point is moved. */
#define MAX_EXPONENT_DIGITS 18

static const uint8_t SHORT_ESCAPE[256] = {
    ['"'] = '"', ['\\'] = '\\', ['/'] = '/', ['b'] = '\b', ['f'] = '\f', ['n'] = '\n', ['r'] = '\r', ['t'] = '\t',
};

/* 0x10 marks a hexadecimal digit; the low four bits are its value. */
static const uint8_t HEX[256] = {
    ['0'] = 0x10, 0x11, 0x12, 0x13, 0x14, 0x15, 0x16, 0x17, 0x18, 0x19,
    ['A'] = 0x1a, 0x1b, 0x1c, 0x1d, 0x1e, 0x1f,
    ['a'] = 0x1a, 0x1b, 0x1c, 0x1d, 0x1e, 0x1f,
};

bool json_find_object(JsonReader *reader) {
    if (reader->end - reader->at >= 3 && memcmp(reader->at, "\xef\xbb\xbf", 3) == 0) reader->at += 3;
    return json_peek(reader) == '{' || json_fail(reader, "the top level is not a JSON object");
}

/* The UTF-16 unit of the \uXXXX escape at `at`, or -1. */
static inline int32_t escaped_unit(const uint8_t *at, const uint8_t *end) {
    if (end - at < 6 || at[0] != '\\' || at[1] != 'u') return -1;
    int32_t a = HEX[at[2]], b = HEX[at[3]], c = HEX[at[4]], d = HEX[at[5]];
    if (!(a & b & c & d & 0x10)) return -1;
    return (a & 15) << 12 | (b & 15) << 8 | (c & 15) << 4 | (d & 15);
}

static inline uint8_t *write_utf8(uint8_t *out, int32_t point) {
    if (point < 0x80) {
        *out++ = (uint8_t)point;
        return out;
    }
    if (point < 0x800) {
        *out++ = (uint8_t)(0xc0 | point >> 6);
    } else {
        if (point < 0x10000) {
            *out++ = (uint8_t)(0xe0 | point >> 12);
        } else {
            *out++ = (uint8_t)(0xf0 | point >> 18);
            *out++ = 0x80 | (point >> 12 & 63);
        }
        *out++ = 0x80 | (point >> 6 & 63);
    }
    *out++ = 0x80 | (point & 63);
    return out;
}

/* Decodes one escape and moves both pointers past it. A lone surrogate keeps its own three bytes, which no
 * valid text shares. */
static inline bool read_escape(const uint8_t **at, const uint8_t *end, uint8_t **out) {
    if (end - *at >= 2 && SHORT_ESCAPE[(*at)[1]]) {
        *(*out)++ = SHORT_ESCAPE[(*at)[1]];
        *at += 2;
        return true;
    }
    int32_t point = escaped_unit(*at, end);
    if (point < 0) return false;
    *at += 6;
    if ((point & 0xfc00) == 0xd800) {
        int32_t low = escaped_unit(*at, end);
        if ((low & 0xfc00) == 0xdc00) {
            point = 0x10000 + ((point & 0x3ff) << 10 | (low & 0x3ff));
            *at += 6;
        }
    }
    *out = write_utf8(*out, point);
    return true;
}

uint8_t *json_read_string(JsonReader *reader, uint8_t *out) {
    const uint8_t *at = reader->at + 1, *end = reader->end;
    const char *cause = "control character in a string";
    while (at < end) {
        if (*at == '\\') {
            if (read_escape(&at, end, &out)) continue;
            cause = "invalid escape in a string";
            break;
        }
        if (*at == '"') {
            reader->at = at + 1;
            return out;
        }
        if (*at < ' ') break;
        *out++ = *at++;
        while (end - at >= WORD_SIZE) {
            /* Copying the whole word before looking at it is safe: output never outruns input. */
            memcpy(out, at, WORD_SIZE);
            uint64_t word = word_load(at);
            /* Flipping bit 1 turns a quote into 0x20 and keeps control characters below it. */
            uint64_t marks = word_below(word ^ EVERY_BYTE(2), 0x21) | word_equal(word, '\\');
            if (marks) {
                at += word_first(marks);
                out += word_first(marks);
                break;
            }
            at += WORD_SIZE;
            out += WORD_SIZE;
        }
    }
    reader->at = at;
    json_fail(reader, cause);
    return NULL;
}

static bool take_byte(JsonReader *reader, uint8_t byte) {
    if (reader->at == reader->end || *reader->at != byte) return false;
    reader->at++;
    return true;
}

static bool take_digits(JsonReader *reader, Span *digits) {
    digits->data = reader->at;
    while (reader->at < reader->end && *reader->at >= '0' && *reader->at <= '9') reader->at++;
    digits->size = (size_t)(reader->at - digits->data);
    return digits->size > 0;
}

static Span without_leading_zeros(Span digits) {
    while (digits.size && *digits.data == '0') digits.data++, digits.size--;
    return digits;
}

static uint8_t *write_span(uint8_t *out, Span span) {
    memcpy(out, span.data, span.size);
    return out + span.size;
}

static uint8_t *write_integer(uint8_t *out, int64_t value) {
    uint8_t digits[20], *first = digits + sizeof digits;
    if (value < 0) *out++ = '-', value = -value;
    do *--first = (uint8_t)('0' + value % 10);
    while (value /= 10);
    return write_span(out, (Span){first, (size_t)(digits + sizeof digits - first)});
}

/* The spelling is "0", or a sign, digits with no zero at either end, "e" and a power of ten. */
uint8_t *json_read_number(JsonReader *reader, uint8_t *out) {
    const uint8_t *start = reader->at;
    Span whole, fraction = {start, 0}, exponent = {start, 0};
    bool negative = take_byte(reader, '-'), negative_exponent = false;
    bool valid = take_digits(reader, &whole) && (whole.size == 1 || *whole.data != '0');
    if (valid && take_byte(reader, '.')) valid = take_digits(reader, &fraction);
    if (valid && (take_byte(reader, 'e') || take_byte(reader, 'E'))) {
        negative_exponent = !take_byte(reader, '+') && take_byte(reader, '-');
        valid = take_digits(reader, &exponent);
    }
    if (!valid) {
        json_fail(reader, "invalid number");
        return NULL;
    }

    int64_t power = -(int64_t)fraction.size, written_power = 0;
    whole = without_leading_zeros(whole);
    if (!whole.size) fraction = without_leading_zeros(fraction);
    if (!whole.size && !fraction.size) {
        *out++ = '0';
        return out;
    }
    exponent = without_leading_zeros(exponent);
    /* Kept as written: equal values may then differ, but different values still never agree. */
    if (exponent.size > MAX_EXPONENT_DIGITS) return write_span(out, (Span){start, (size_t)(reader->at - start)});
    for (size_t i = 0; i < exponent.size; i++) written_power = written_power * 10 + (exponent.data[i] - '0');
    power += negative_exponent ? -written_power : written_power;

    if (negative) *out++ = '-';
    out = write_span(write_span(out, whole), fraction);
    while (out[-1] == '0') out--, power++;
    *out++ = 'e';
    return write_integer(out, power);
}
