"""One pass over a JSON request: checks it, hashes it and estimates its tokens."""

cimport cython
from cpython.buffer cimport PyBUF_READ
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.memoryview cimport PyMemoryView_FromMemory
from cpython.ref cimport Py_XDECREF, PyObject
from libc.stdint cimport uint8_t
from libc.stdlib cimport free

from fastpath.native cimport (
    RELEASE_GIL_FROM,
    Canonical,
    CanonicalRules,
    JsonEdit,
    JsonReader,
    Span,
    canonical_scan,
    json_edit,
    json_edit_room,
    span_of,
    spans_of,
    tokens_init,
)

from hashlib import sha256
from json.encoder import encode_basestring


# On raw pointers, since only a bytes object with a single owner can be shrunk in place.
cdef extern from "Python.h":
    PyObject *new_bytes "PyBytes_FromStringAndSize"(const char *data, Py_ssize_t size) except NULL
    char *bytes_data "PyBytes_AS_STRING"(PyObject *data)
    int resize_bytes "_PyBytes_Resize"(PyObject **data, Py_ssize_t size) except -1

tokens_init()


class JsonError(ValueError):
    """The message names the cause and the byte offset."""


cdef object json_error(const char *cause, size_t offset):
    return JsonError(f"{cause.decode('ascii')} at byte {offset}")


@cython.final
@cython.auto_pickle(False)
cdef class Scanner:
    """Holds no state between scans, so threads may share one. native/canonical.h defines the digest."""

    cdef CanonicalRules rules
    cdef bytes salt  # `rules` points into these two.
    cdef tuple ignored

    def __cinit__(self, bytes salt not None, tuple ignored not None):
        self.salt = salt
        self.ignored = tuple([name.encode() for name in ignored])
        self.rules.salt = span_of(salt)
        self.rules.ignored = spans_of(self.ignored)
        self.rules.ignored_count = len(ignored)

    def __dealloc__(self):
        PyMem_Free(<void *>self.rules.ignored)

    def scan(self, bytes body not None):
        """The canonical SHA-256, the estimated text tokens, and the number of inline media payloads."""
        cdef Span span = span_of(body)
        cdef Canonical result
        cdef bint valid
        if span.size < RELEASE_GIL_FROM:
            valid = canonical_scan(&self.rules, span, &result)
        else:
            with nogil:
                valid = canonical_scan(&self.rules, span, &result)
        try:
            if not valid:
                raise json_error(result.error, result.error_offset) if result.error else MemoryError()
            digest = sha256(PyMemoryView_FromMemory(<char *>result.form, result.size, PyBUF_READ)).digest()
            return digest, result.tokens, result.media
        finally:
            free(result.form)


def edit_members(bytes body not None, changes not None):
    """Set top-level members to the given JSON, or remove them (None). All other bytes are kept."""
    cdef bytes name, quoted_name, value
    cdef size_t index
    # The edits point into this list.
    cdef list encoded = [
        (key.encode(), encode_basestring(key).encode(), json) for key, json in changes.items()
    ]
    if not encoded:
        return body
    cdef JsonEdit *edits = <JsonEdit *>PyMem_Calloc(len(encoded), sizeof(JsonEdit))
    if edits == NULL:
        raise MemoryError()
    try:
        for index, (name, quoted_name, value) in enumerate(encoded):
            edits[index].name = span_of(name)
            edits[index].quoted_name = span_of(quoted_name)
            if value is not None:
                edits[index].value = span_of(value)
        return apply_edits(span_of(body), edits, len(encoded))
    finally:
        PyMem_Free(edits)


cdef bytes apply_edits(Span body, JsonEdit *edits, size_t count):
    cdef JsonReader reader = JsonReader(body.data, body.data + body.size, NULL)
    cdef PyObject *edited = new_bytes(NULL, json_edit_room(body.size, edits, count))
    cdef uint8_t *start = <uint8_t *>bytes_data(edited)
    cdef uint8_t *end
    try:
        if body.size < RELEASE_GIL_FROM:
            end = json_edit(&reader, edits, count, start)
        else:
            with nogil:
                end = json_edit(&reader, edits, count, start)
        if end == NULL:
            raise json_error(reader.error, reader.at - body.data)
        resize_bytes(&edited, end - start)
        return <bytes>edited
    finally:
        Py_XDECREF(edited)
