/* A hint to the operating system about memory that holds nothing yet. */
#ifndef RECSKETCH_PAGES_H
#define RECSKETCH_PAGES_H

#include <stddef.h>
#include <stdint.h>

#if defined(__linux__) && !defined(RECSKETCH_PLAIN_C)
#include <sys/mman.h>
#endif

/* With small pages, nearly every key of a large table would miss the TLB. A refusal is harmless. */
static inline void rs_ask_for_huge_pages(void *start, size_t bytes) {
#if defined(MADV_HUGEPAGE) && !defined(RECSKETCH_PLAIN_C)
    const size_t page = 1 << 16; /* the largest that Linux on Arm uses, and so a multiple of all */
    size_t to_page = (0 - (uintptr_t)start) % page;
    madvise((char *)start + to_page, (bytes - to_page) / page * page, MADV_HUGEPAGE);
    /* A page that is read before it is written gets split into small ones. */
    for (size_t i = 0; i < bytes; i += 1 << 20) ((volatile char *)start)[i] = 0;
#else
    (void)start, (void)bytes;
#endif
}

#endif
