"""The records of pcap and the blocks of pcapng, to columns."""

cimport cython
from libc.stdint cimport INT64_MIN, int64_t, uint8_t, uint64_t
from libc.stdlib cimport free, realloc

from recsketch._io.formats.captures.headers cimport (
    ABSENT, Frame, Packet, ip_start, little_at, number_at, ordered_at, put_address, read_ip,
)
from recsketch._kernels.hash.field cimport multiply_wide
from recsketch._keys.buffers cimport data_of

from numpy import empty, int64, uint8

# The rows of the table that `Capture.read` gives.
cdef enum:
    TIME, BYTES, SOURCE_PORT, DESTINATION_PORT, PROTOCOL, TEXT_START, TEXT_MIDDLE, TEXT_STOP, FIELDS

cdef enum:
    BLOCK_LIMIT = 16 << 20
    USUAL_SNAP_LENGTH = 1 << 18  # libpcap's largest, which writers pass without saying so
    INTERFACE_LIMIT = 1 << 16
    SMALLEST_RECORD = 16
    LONGEST_ADDRESSES = 2 * 39 + 1
    SECTION_HEADER = 0x0A0D0D0A
    BILLION = 1000000000

cdef enum Layout:
    NOT_BEGUN, PCAP, PCAPNG

ctypedef struct Interface:
    int64_t link, snap_length
    int64_t offset  # seconds
    uint64_t ticks  # in a second
    int shift       # of a binary resolution, or else 0


class DamageError(Exception):
    """What is wrong with the record at a `Capture`'s `position`."""


@cython.final
@cython.auto_pickle(False)
cdef class Capture:
    """A parser of one capture, or of several that were joined."""

    cdef readonly int64_t position
    """How many bytes have been taken."""
    cdef readonly int64_t needed
    """How many more it takes to go on."""
    cdef readonly int64_t frames

    cdef Layout layout
    cdef bint little
    cdef int record_header, minor_version
    cdef Interface* interfaces
    cdef Py_ssize_t interface_count
    cdef const char* fault

    cdef int64_t* table
    cdef uint8_t* text
    cdef Py_ssize_t rows, capacity, text_size

    def __dealloc__(self):
        free(self.interfaces)

    def read(self, block, Py_ssize_t limit):
        """Take up to `limit` whole frames from a block that starts at `position`.

        Returns their addresses as text, and a table with a column for each frame. Its rows are
        the nanoseconds since 1970 (or NaT), the original length, both ports, the protocol, and
        three offsets in the text, around and between the addresses. A port that is absent is -1.
        A frame without addresses has a negative protocol: -1 if they were cut off, -2 if it is not
        IP, -3 for an unknown link type and -4 if it is encrypted, less 4 times its link type.
        """
        cdef Frame rest = Frame(<const uint8_t*>data_of(block, len(block)), len(block), 0)
        cdef int64_t taken
        self.capacity = min(limit, rest.size // SMALLEST_RECORD + 1)
        table = empty((FIELDS, self.capacity), int64)
        text = empty(self.capacity * LONGEST_ADDRESSES, uint8)
        self.table, self.text = <int64_t*>data_of(table, 0), <uint8_t*>data_of(text, 0)
        self.rows = self.text_size = self.needed = 0
        with nogil:
            while self.rows < self.capacity:
                taken = self.take(rest)
                if self.fault != NULL:
                    break
                if taken > rest.size:
                    self.needed = taken
                    break
                rest = Frame(rest.data + taken, rest.size - taken, 0)
                self.position += taken
        if self.fault != NULL:
            raise DamageError(self.fault.decode())
        self.frames += self.rows
        return text[:self.text_size], table[:, :self.rows]

    cdef inline int64_t field(self, Frame rest, int64_t at, int width) noexcept nogil:
        return ordered_at(rest, at, width, self.little)

    cdef inline int64_t refuse(self, const char* fault) noexcept nogil:
        self.fault = fault
        return 0

    cdef int64_t take(self, Frame rest) noexcept nogil:
        """The size of the next record, which is taken if it is all there, or a lower bound."""
        if rest.size < 12:
            return 12
        cdef int64_t magic = number_at(rest, 0, 4), order = number_at(rest, 8, 4)
        if magic == SECTION_HEADER and order in (0x1A2B3C4D, 0x4D3C2B1A):
            self.layout, self.little = PCAPNG, order == 0x4D3C2B1A
        elif is_pcap(magic, number_at(rest, 4, 2), number_at(rest, 6, 2)):
            self.little = False
            return self.take_file_header(rest)
        elif is_pcap(little_at(rest, 0, 4), little_at(rest, 4, 2), little_at(rest, 6, 2)):
            self.little = True
            return self.take_file_header(rest)
        if self.layout == NOT_BEGUN:
            return self.refuse("it has the header of neither pcap 2 nor pcapng")
        return self.take_record(rest) if self.layout == PCAP else self.take_block(rest)

    cdef int64_t take_file_header(self, Frame rest) noexcept nogil:
        if rest.size < 24:
            return 24
        cdef int64_t magic = self.field(rest, 0, 4) & 0xFFFF
        self.layout, self.interface_count = PCAP, 0
        self.minor_version = <int>self.field(rest, 6, 2)
        self.record_header = 24 if magic == 0xCD34 else 16  # Kuznetzov's patched format
        # The upper bits of the link type tell of a frame check sequence.
        cdef int64_t link = self.field(rest, 20, 4) & 0xFFFF
        self.add_interface(link, self.field(rest, 16, 4), 9 if magic == 0x3C4D else 6, 0)
        return 24

    cdef int64_t take_record(self, Frame rest) noexcept nogil:
        if rest.size < self.record_header:
            return self.record_header
        cdef const Interface* interface = self.interfaces
        cdef int64_t captured = self.field(rest, 8, 4), original = self.field(rest, 12, 4)
        if self.minor_version < 3 or (self.minor_version == 3 and captured > original):
            captured, original = original, captured  # their order before version 2.4
        if captured > BLOCK_LIMIT:
            return self.refuse("a packet is longer than the limit of 16 MiB")
        if captured > max(interface.snap_length, <int64_t>USUAL_SNAP_LENGTH):
            return self.refuse("a packet is longer than the capture's snap length")
        cdef uint64_t ticks = self.field(rest, 0, 4) * interface.ticks + self.field(rest, 4, 4)
        if self.record_header + captured <= rest.size:
            self.add_frame(
                interface, Frame(rest.data + self.record_header, captured, 0), original,
                nanoseconds(interface, ticks),
            )
        return self.record_header + captured

    cdef int64_t take_block(self, Frame rest) noexcept nogil:
        # Some writers leave the padding out of a block's length.
        cdef int64_t kind = self.field(rest, 0, 4), size = self.field(rest, 4, 4) + 3 & ~3
        if size > BLOCK_LIMIT:
            return self.refuse("a block is longer than the limit of 16 MiB")
        if size < shortest_block(kind):
            return self.refuse("a block is too short for its kind")
        if size > rest.size:
            return size
        if self.field(rest, size - 4, 4) + 3 & ~3 != size:
            return self.refuse("the two lengths of a block differ")
        cdef Frame body = Frame(rest.data + 8, size - 12, 0)
        if kind == SECTION_HEADER:
            if number_at(body, 0, 4) != (0x4D3C2B1A if self.little else 0x1A2B3C4D):
                return self.refuse("a section has no byte-order mark")
            if self.field(body, 4, 2) != 1:
                return self.refuse("a section is not of pcapng version 1")
            self.interface_count = 0
        elif kind == 1:
            self.take_interface(body)
        elif kind in (2, 3, 6):
            self.take_packet(kind, body)
        return size

    cdef void take_interface(self, Frame body) noexcept nogil:
        cdef int64_t code, length, resolution = 6, at = 8
        cdef uint64_t offset = 0
        while at + 4 <= body.size:
            code, length = self.field(body, at, 2), self.field(body, at + 2, 2)
            at += 4
            if code == 0:
                break
            if at + length > body.size:
                self.refuse("an option of an interface passes the end of its block")
                return
            if code == 9 and length == 1:  # if_tsresol
                resolution = body.data[at]
            elif code == 14 and length == 8:  # if_tsoffset
                offset = <uint64_t>self.field(body, at + 4 * self.little, 4) << 32
                offset |= self.field(body, at + 4 - 4 * self.little, 4)
            at += length + 3 & ~3
        self.add_interface(
            self.field(body, 0, 2), self.field(body, 4, 4), resolution, <int64_t>offset
        )

    cdef void add_interface(
        self, int64_t link, int64_t snap_length, int64_t resolution, int64_t offset
    ) noexcept nogil:
        cdef Interface interface = Interface(link, snap_length, offset, 1, 0)
        cdef void* grown
        if 19 < resolution < 128 or resolution > 128 + 63:
            self.refuse("an interface has more ticks in a second than a time can hold")
            return
        if self.interface_count == INTERFACE_LIMIT:
            self.refuse("a section has more interfaces than the limit of 65,536")
            return
        for _ in range(resolution & 127):
            interface.ticks *= 2 if resolution & 128 else 10
        interface.shift = <int>(resolution & 127 if resolution & 128 else 0)
        if self.interface_count & (self.interface_count - 1) == 0:
            grown = realloc(self.interfaces, (2 * self.interface_count + 1) * sizeof(Interface))
            if grown == NULL:
                self.refuse("no memory is left for its interfaces")
                return
            self.interfaces = <Interface*>grown
        self.interfaces[self.interface_count] = interface
        self.interface_count += 1

    cdef void take_packet(self, int64_t kind, Frame body) noexcept nogil:
        """An obsolete packet block (2), a simple one (3), or an enhanced one (6)."""
        cdef int64_t number = 0 if kind == 3 else self.field(body, 0, 2 if kind == 2 else 4)
        cdef int64_t captured, original
        cdef uint64_t ticks
        if number >= self.interface_count:
            self.refuse("a packet names an interface that was not described")
            return
        cdef const Interface* interface = self.interfaces + number
        if kind == 3:
            original = self.field(body, 0, 4)
            captured = min(original, body.size - 4, interface.snap_length or original)
            self.add_frame(interface, Frame(body.data + 4, captured, 0), original, INT64_MIN)
            return
        captured, original = self.field(body, 12, 4), self.field(body, 16, 4)
        if captured > body.size - 20:
            self.refuse("a packet passes the end of its block")
            return
        ticks = <uint64_t>self.field(body, 4, 4) << 32 | self.field(body, 8, 4)
        self.add_frame(
            interface, Frame(body.data + 20, captured, 0), original, nanoseconds(interface, ticks)
        )

    cdef void add_frame(
        self, const Interface* interface, Frame frame, int64_t original, int64_t time
    ) noexcept nogil:
        cdef int64_t* row = self.table + self.rows
        cdef Py_ssize_t step = self.capacity
        cdef uint8_t* start = self.text + self.text_size
        cdef uint8_t* middle = start
        cdef uint8_t* stop = start
        cdef Packet packet = Packet(NULL, 0, ABSENT, ABSENT, ABSENT)
        frame.lost = max(0, original - frame.size)
        cdef int64_t at = ip_start(frame, interface.link)
        if at >= 0:
            at = read_ip(frame, at, &packet)
        if at < 0:
            packet.protocol = at - 4 * interface.link
        else:
            middle = put_address(start, packet.source, packet.address_size)
            stop = put_address(middle, packet.source + packet.address_size, packet.address_size)
        row[TIME * step], row[BYTES * step], row[PROTOCOL * step] = time, original, packet.protocol
        row[SOURCE_PORT * step] = packet.source_port
        row[DESTINATION_PORT * step] = packet.destination_port
        row[TEXT_START * step], row[TEXT_MIDDLE * step] = self.text_size, middle - self.text
        row[TEXT_STOP * step] = self.text_size = stop - self.text
        self.rows += 1


cdef inline bint is_pcap(int64_t magic, int64_t major, int64_t minor) noexcept nogil:
    return magic in (0xA1B2C3D4LL, 0xA1B23C4DLL, 0xA1B2CD34LL) and major == 2 and minor <= 4


cdef inline int64_t shortest_block(int64_t kind) noexcept nogil:
    if kind == 2 or kind == 6:
        return 32
    return 28 if kind == SECTION_HEADER else 20 if kind == 1 else 16 if kind == 3 else 12


cdef inline int64_t nanoseconds(const Interface* interface, uint64_t ticks) noexcept nogil:
    """NaT for a time that 64 bits of nanoseconds do not hold, past the year 2262."""
    cdef uint64_t high, whole = ticks // interface.ticks, part = ticks % interface.ticks
    cdef int64_t bound = 1LL << 61
    if whole >= <uint64_t>bound or not -bound < interface.offset < bound:
        return INT64_MIN
    cdef int64_t seconds = <int64_t>whole + interface.offset
    if not -9223372036LL < seconds < 9223372036LL:
        return INT64_MIN
    if interface.shift:
        part = multiply_wide(part, BILLION, &high) >> interface.shift
        part |= high << 64 - interface.shift
    elif interface.ticks <= BILLION:
        part *= BILLION // interface.ticks
    else:
        part //= interface.ticks // BILLION
    return seconds * BILLION + <int64_t>part
