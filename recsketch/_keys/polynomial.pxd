# The codes of HASHED keys. Part of the saved format: docs/reference/keys.md has the definitions.

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from recsketch._kernels.hash.codes cimport (
    HASHED, NATURAL, NEGATIVE, NO_KEY, negative_mask, signed_code
)
from recsketch._kernels.hash.field cimport (
    KEY_DRAWS, canonical, draw_coefficient, fold, multiply, multiply_wide,
)


cdef extern from "../_keys/limbs.h" nogil:
    uint64_t load_word "rs_load_word" (const uint8_t* data)
    uint64_t limb "rs_limb" (const uint8_t* end, size_t length, int index)
    void prefetch "rs_prefetch" (const void* address)


# The tags that kernels write. labels.py has them all.
cdef enum:
    TEXT = 1
    BYTES = 2
    TUPLE = 3
    INTEGER = 4
    FLOAT = 5
    DECIMAL = 6
    NAIVE = 9
    DATE = 10
    AWARE = 11

cdef enum:
    BLOCK = 28  # bytes in four limbs
    REACH = 29  # how far before its end the reading of a block starts
    MAX_NESTING = 32


ctypedef struct Polynomial:
    uint64_t seed
    uint64_t mask       # of negative integers
    uint64_t offset     # s
    uint64_t powers[4]  # r^(i + 1) / 32
    uint64_t stride     # r^4


cdef inline void seed_polynomial(Polynomial* poly, uint64_t seed) noexcept nogil:
    cdef uint64_t r = draw_coefficient(seed, KEY_DRAWS + 2)
    cdef int i
    poly.seed = seed
    poly.mask = negative_mask(seed)
    poly.offset = draw_coefficient(seed, KEY_DRAWS + 1)
    poly.stride = 1
    for i in range(4):
        poly.stride = canonical(multiply(poly.stride, r))
        poly.powers[i] = canonical(multiply(poly.stride, 1ULL << 56))


cdef inline uint64_t block_sum(
    const Polynomial* poly, const uint8_t* end, size_t length, int limbs
) noexcept nogil:
    """The sum of limb_i * r^(i + 1), below 5 * 2^61.

    Limbs come times 256 and powers over 32, so the 128-bit sum is 8 times too large. An eighth
    of high * 2^64 + low is high + low / 8 modulo p, which saves the usual shifts and masks.
    """
    cdef uint64_t low = 0, high = 0, part_low, part_high
    cdef int i
    for i in range(limbs):
        part_low = multiply_wide(limb(end, length, i), poly.powers[i], &part_high)
        low += part_low
        high += part_high + (low < part_low)
    return high + (low >> 3)


cdef inline uint64_t finish(
    const Polynomial* poly, uint64_t total, int tag, size_t length
) noexcept nogil:
    """Needs total < 6 * 2^61."""
    return canonical(total + poly.offset + tag + (<uint64_t>length << 8)) | 7ULL << 61


cdef inline uint64_t blocks_sum(
    const Polynomial* poly, const uint8_t* data, size_t length, size_t before
) noexcept nogil:
    cdef uint8_t padded[2 * BLOCK + 8]
    cdef uint64_t total
    cdef size_t done = length
    if length > BLOCK:
        done = (length - 1) % <size_t>BLOCK + 1
    if before + done >= REACH:
        total = block_sum(poly, data + done, done, 4)
    else:
        memset(padded, 0, REACH)
        if done:
            memcpy(padded + REACH, data, done)
        total = block_sum(poly, padded + REACH + done, done, 4)
    while done < length:
        done += BLOCK
        total = fold(multiply(total, poly.stride)) + block_sum(poly, data + done, BLOCK, 4)
    return fold(total)


cdef inline uint64_t bytes_code(
    const Polynomial* poly, int tag, const uint8_t* data, size_t length, size_t before
) noexcept nogil:
    """The code of a payload. The `before` bytes ahead of it may be read, and have no effect."""
    if length <= BLOCK and before + length >= REACH:
        return finish(poly, block_sum(poly, data + length, length, 4), tag, length)
    return finish(poly, blocks_sum(poly, data, length, before), tag, length)


cdef inline int integer_code(const Polynomial* poly, int64_t key, uint64_t* code) noexcept nogil:
    code[0] = signed_code(key, poly.mask)
    return NEGATIVE if key < 0 else NATURAL


cdef inline uint64_t huge_float_code(const Polynomial* poly, uint64_t bits) noexcept nogil:
    """The code of the integer that a finite double of magnitude 2^63 or more equals."""
    cdef uint8_t payload[1 + 128 + 8]
    cdef int exponent = <int>(bits >> 52 & 0x7FF) - 1075
    cdef uint64_t digits = (bits & ((1ULL << 52) - 1) | 1ULL << 52) << (exponent & 7)
    memset(payload, 0, sizeof(payload))
    payload[0] = bits >> 63
    memcpy(payload + 1 + (exponent >> 3), &digits, 8)
    return bytes_code(poly, INTEGER, payload, 1 + ((exponent + 60) >> 3), 0)


cdef inline int float_code(const Polynomial* poly, double key, uint64_t* code) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &key, 8)
    if -9223372036854775808.0 <= key < 9223372036854775808.0:
        if <double><int64_t>key == key:
            return integer_code(poly, <int64_t>key, code)
    elif key != key:
        code[0] = 0
        return NO_KEY
    elif 0 < key < 18446744073709551616.0:
        code[0] = <uint64_t>key
        return NATURAL
    elif bits >> 52 & 0x7FF != 0x7FF:
        code[0] = huge_float_code(poly, bits)
        return HASHED
    # The last seven of the eight bytes are limb 0, and the first is the top byte of limb 1.
    code[0] = finish(
        poly,
        multiply(bits >> 8 << 5, poly.powers[0]) + multiply((bits & 0xFF) << 53, poly.powers[1]),
        FLOAT,
        8,
    )
    return HASHED


cdef inline uint64_t time_code(
    const Polynomial* poly, int tag, uint64_t seconds, uint64_t attoseconds
) noexcept nogil:
    # The limbs of the 16 bytes, times 32. Each product is below 2 * 2^61.
    cdef uint64_t total = (
        multiply(attoseconds >> 8 << 5, poly.powers[0])
        + multiply((seconds >> 16 | (attoseconds & 0xFF) << 48) << 5, poly.powers[1])
        + multiply((seconds & 0xFFFF) << 45, poly.powers[2])
    )
    return finish(poly, total, NAIVE if tag == DATE else tag, 16)


cdef inline uint64_t tuple_point(const Polynomial* poly, int nesting) noexcept nogil:
    """Each level of nesting has its own point, which is independent of the codes of the cells."""
    return draw_coefficient(poly.seed, KEY_DRAWS + 3 + nesting)


cdef inline uint64_t add_cell(
    uint64_t total, uint64_t point, int kind, uint64_t code
) noexcept nogil:
    """Two steps of Horner's rule. The total starts at 1 and stays below 2^61 + 8."""
    total = multiply(total + (<uint64_t>kind << 32 | code >> 32), point)
    return fold(multiply(total + (code & 0xFFFFFFFFULL), point))


cdef inline uint8_t* put_utf8(uint8_t* out, uint64_t point) noexcept nogil:
    """Write a code point, a surrogate like any other, and return the end."""
    if point < 0x80:
        out[0] = <uint8_t>point
        return out + 1
    if point < 0x800:
        out[0] = <uint8_t>(0xC0 | point >> 6)
        out += 1
    elif point < 0x10000:
        out[0] = <uint8_t>(0xE0 | point >> 12)
        out[1] = 0x80 | point >> 6 & 0x3F
        out += 2
    else:
        out[0] = <uint8_t>(0xF0 | point >> 18)
        out[1] = 0x80 | point >> 12 & 0x3F
        out[2] = 0x80 | point >> 6 & 0x3F
        out += 3
    out[0] = 0x80 | point & 0x3F
    return out + 1
