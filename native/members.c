#include "members.h"

#include <stdlib.h>

static int compare_names(const Member *a, const Member *b) {
    if (a->name_size != b->name_size) return a->name_size < b->name_size ? -1 : 1;
    return memcmp(a->name, b->name, a->name_size);
}

static int compare_members(const void *left, const void *right) {
    const Member *a = left, *b = right;
    int order = compare_names(a, b);
    return order ? order : (a->start > b->start) - (a->start < b->start);
}

void members_sort(Member *members, size_t count, const uint8_t *form) {
    bool sorted = true;
    for (size_t i = 0; i < count; i++) {
        members[i].name = form + members[i].start + STRING_HEADER;
        if (sorted && i > 0) sorted = compare_names(&members[i - 1], &members[i]) <= 0;
    }
    if (!sorted) qsort(members, count, sizeof *members, compare_members);
}

const Member *members_duplicate(const Member *members, size_t count) {
    for (size_t i = 1; i < count; i++)
        if (compare_names(&members[i - 1], &members[i]) == 0) return &members[i];
    return NULL;
}

/* One member usually holds nearly the whole prompt. It slides in place, and only the others are set aside. */
bool members_arrange(const Member *members, size_t count, uint8_t *form, size_t start) {
    size_t total = 0, largest = 0, before = 0;
    bool in_place = true;
    for (size_t i = 0; i < count; i++) {
        if (members[i].start != start + total) in_place = false;
        if (members[i].size > members[largest].size) largest = i, before = total;
        total += members[i].size;
    }
    if (in_place) return true;

    size_t others = total - members[largest].size, filled = 0;
    uint8_t small[512], *aside = others <= sizeof small ? small : malloc(others);
    if (!aside) return false;
    for (size_t i = 0; i < count; i++) {
        if (i == largest) continue;
        memcpy(aside + filled, form + members[i].start, members[i].size);
        filled += members[i].size;
    }
    memmove(form + start + before, form + members[largest].start, members[largest].size);
    memcpy(form + start, aside, before);
    memcpy(form + start + before + members[largest].size, aside + before, others - before);
    if (aside != small) free(aside);
    return true;
}
