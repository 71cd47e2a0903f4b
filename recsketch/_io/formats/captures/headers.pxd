# From a frame's link header to its outermost IP header and its ports. A snap length can cut a
# frame anywhere, so every byte is read through `ordered_at`, or after a check of the size.

from libc.stdint cimport int64_t, uint8_t


ctypedef struct Frame:
    const uint8_t* data
    int64_t size
    int64_t lost  # bytes that the snap length cut off

ctypedef struct Packet:
    const uint8_t* source  # the destination follows it
    int address_size
    int64_t protocol, source_port, destination_port  # a port may be ABSENT

cdef enum:
    ABSENT = -1
    NOT_IP = -2
    UNKNOWN_LINK = -3
    ENCRYPTED = -4

# EtherTypes, which here also name what follows a link header that has none.
cdef enum:
    LLC = 0  # as is any value up to LONGEST_LENGTH
    LONGEST_LENGTH = 1500
    LONGEST_TRAILER = 32  # bytes of padding, check sequence and time stamp
    IP = 0x0800
    IPV6 = 0x86DD
    ETHERNET = 0x6558
    PPP = 0x880B
    MPLS = 0x8847
    PPPOE = 0x8864


cdef inline int64_t ordered_at(Frame frame, int64_t at, int width, bint little) noexcept nogil:
    """A number of up to four bytes, or ABSENT."""
    cdef int64_t number = 0
    cdef int i
    if at < 0 or at + width > frame.size:
        return ABSENT
    for i in range(width):
        number |= <int64_t>frame.data[at + i] << 8 * (i if little else width - 1 - i)
    return number


cdef inline int64_t number_at(Frame frame, int64_t at, int width) noexcept nogil:
    """In network order."""
    return ordered_at(frame, at, width, False)


cdef inline int64_t little_at(Frame frame, int64_t at, int width) noexcept nogil:
    return ordered_at(frame, at, width, True)


cdef inline int64_t host_at(Frame frame, int64_t at, int width) noexcept nogil:
    """A small number in the byte order of the capturing host, which may not be the file's."""
    return min(number_at(frame, at, width), little_at(frame, at, width))


cdef inline int64_t ip_start(Frame frame, int64_t link) noexcept nogil:
    """Where the IP header starts, or why it has none. A link type is tcpdump.org's number."""
    cdef int64_t at = 0, length, device, kind
    if link == 192 or link == 149 or link == 258:  # PPI and PKTAP wrap a frame of another type
        at = little_at(frame, 2, 2) if link == 192 else little_at(frame, 0, 4)
        link = little_at(frame, 4 if link == 192 else 8, 4)
        if link == ABSENT or at < 8:
            return NOT_IP
    if link == 1:
        return after_type(frame, at, ETHERNET)
    if link in (12, 14, 101, 228, 229):  # raw IP
        return at
    if link == 113 or link == 276:  # Linux cooked capture, in two versions
        device = number_at(frame, at + (2 if link == 113 else 8), 2)
        kind = number_at(frame, at + 14 if link == 113 else at, 2)
        at += 16 if link == 113 else 20
        if not 801 <= device <= 803:
            return after_type(frame, at, kind)
        link = 105 if device == 801 else 119 if device == 802 else 127  # a monitor of 802.11
    if link == 0 and number_at(frame, at, 2) in (0xFF03, 0x0F00, 0x8F00):
        link = 9  # old systems filed serial lines under loopback
    if link == 0 or link == 108:  # BSD loopback
        return after_family(host_at(frame, at, 4), at + 4)
    if link == 109:  # OpenBSD's IPsec interface
        return after_family(host_at(frame, at, 4), at + 12)
    if link == 117:  # pflog
        return after_family(number_at(frame, at + 1, 1), at + (number_at(frame, at, 1) + 3 & ~3))
    if link == 239:
        return after_nflog(frame, at)
    if link in (9, 50, 104):  # PPP, PPP in HDLC and Cisco HDLC, which captures confuse
        if number_at(frame, at, 2) in (0x0F00, 0x8F00):
            return after_type(frame, at + 4, number_at(frame, at + 2, 2))
        return after_type(frame, at, PPP)
    if link == 204:  # PPP with a direction
        return after_type(frame, at + 1, PPP)
    if link == 51:
        return after_type(frame, at, PPPOE)
    if link == 10:  # FDDI
        return after_type(frame, at + 13, LLC)
    if link == 100 or link == 106:  # ATM
        return after_type(frame, at, LLC)
    if link == 105:
        return after_wireless(frame, at)
    if link == 127:  # radiotap
        length = little_at(frame, at + 2, 2)
    elif link == 119:  # Prism
        length = host_at(frame, at + 4, 4)
    elif link == 163:  # AVS
        length = number_at(frame, at + 4, 4)
    else:
        return UNKNOWN_LINK
    return after_wireless(frame, at + length) if length >= 8 else NOT_IP


cdef inline int64_t after_family(int64_t family, int64_t at) noexcept nogil:
    """Each system has its own number for IPv6, and a few write an EtherType."""
    return at if family in (2, 10, 23, 24, 28, 30, IP, IPV6) else NOT_IP


cdef inline int64_t after_nflog(Frame frame, int64_t at) noexcept nogil:
    """The packet is attribute 9. The first type, a small number, shows the byte order."""
    cdef int64_t family = number_at(frame, at, 1), length
    at += 4
    cdef bint little = little_at(frame, at + 2, 2) == host_at(frame, at + 2, 2)
    while host_at(frame, at + 2, 2) != 9:
        length = ordered_at(frame, at, 2, little)
        if length < 4:
            return NOT_IP
        at += length + 3 & ~3
    return after_family(family, at + 4)


cdef inline int64_t after_wireless(Frame frame, int64_t at) noexcept nogil:
    """IEEE 802.11 data frames that are not encrypted."""
    cdef int64_t control = little_at(frame, at, 2), length = 24, quality = 0
    if control == ABSENT or control & 0x004F != 0x0008:
        return NOT_IP
    if control & 0x4000:
        return ENCRYPTED
    if control & 0x0300 == 0x0300:  # a fourth address
        length += 6
    if control & 0x0080:  # QoS, then perhaps HT control, and the header of an aggregate's part
        quality = little_at(frame, at + length, 2)
        if quality & 0x80:
            length += 14
        length += 6 if control & 0x8000 else 2
    cdef int64_t start, padded = at + (length + 3 & ~3)  # as some drivers have it
    for start in range(at + length, padded + 1, 2):
        if number_at(frame, start, 2) == 0xAAAA:
            return after_type(frame, start, LLC)
        if quality & 0x100 and 0 <= number_at(frame, start, 1) <= 2:  # a mesh control field
            length = 6 + 6 * frame.data[start]
            if number_at(frame, start + length, 2) == 0xAAAA:
                return after_type(frame, start + length, LLC)
    return NOT_IP


cdef inline int64_t after_type(Frame frame, int64_t at, int64_t kind) noexcept nogil:
    """Follows tags and labels from a header of this EtherType. Each turn moves on or ends."""
    cdef int64_t word
    while kind != IP and kind != IPV6:
        if kind == ABSENT or at >= frame.size:
            return NOT_IP
        if kind == ETHERNET:
            at += 14
        elif kind in (0x8100, 0x88A8, 0x9100, 0x9200, 0x9300):  # VLAN and QinQ
            at += 4
        elif kind in (0x8926, 0x892F, 0xF1C1):  # VN-Tag, HSR and R-Tag
            at += 6
        elif kind in (0x893F, 0x8909):  # E-Tag and Cisco's metadata
            at += 8
        elif kind == 0x88E7:  # provider backbone bridging
            at += 18
        elif kind == 0x88E5 and frame.data[at] & 0x0C == 0:  # MACsec without encryption
            at += 16 if frame.data[at] & 0x20 else 8
        elif kind <= LONGEST_LENGTH and number_at(frame, at, 4) == 0xAAAA0300LL:  # SNAP
            if number_at(frame, at + 4, 2) not in (0, 0xF8):
                return NOT_IP
            at += 8
        elif kind == MPLS or kind == MPLS + 1:
            at += 4
            if number_at(frame, at - 2, 1) & 1:  # nothing names what follows the last label
                if is_ip(frame, at):
                    return at
                kind = ETHERNET  # a pseudowire, with or without a control word
                if number_at(frame, at, 1) < 16 and not (
                    number_at(frame, at + 12, 2) in (IP, IPV6) and is_ip(frame, at + 14)
                ):
                    at += 4
            continue
        elif kind == PPPOE:
            at, kind = at + 6, PPP
            continue
        elif kind == PPP:
            at += 2 if number_at(frame, at, 2) == 0xFF03 else 0
            word = number_at(frame, at, 1)
            if not word & 1:  # an odd byte is a whole protocol number
                word = number_at(frame, at, 2)
                at += 1
            at += 1
            kind = IP if word in (0x21, 0x57) else MPLS if word in (0x281, 0x283) else ABSENT
            continue
        else:
            return NOT_IP
        kind = number_at(frame, at - 2, 2)
    return at


cdef inline bint is_ip(Frame frame, int64_t at) noexcept nogil:
    """Whether an IP header has its checksum or its length right, or is too cut to tell."""
    cdef int64_t first = number_at(frame, at, 1), total = 0, length, i
    if 0x45 <= first <= 0x4F:
        if at + 4 * (first & 15) > frame.size:
            return True
        for i in range(2 * (first & 15)):
            total += number_at(frame, at + 2 * i, 2)
        if number_at(frame, at + 10, 2):  # offloading leaves it at 0, and so the length
            return total % 0xFFFF == 0
        length = number_at(frame, at + 2, 2)
    elif first >> 4 == 6:
        if at + 40 > frame.size:
            return True
        length = number_at(frame, at + 4, 2)
        at += 40
    else:
        return False
    return length == 0 or 0 <= frame.size + frame.lost - at - length <= LONGEST_TRAILER


cdef inline int read_ip(Frame frame, int64_t at, Packet* packet) noexcept nogil:
    """0, or NOT_IP, or ABSENT if the frame was cut before the end of the addresses."""
    cdef int64_t first = number_at(frame, at, 1), length
    cdef bint has_ports = True
    if first == ABSENT:
        return ABSENT
    if 0x45 <= first <= 0x4F:
        if at + 20 > frame.size:
            return ABSENT
        packet.source, packet.address_size = frame.data + at + 12, 4
        packet.protocol = frame.data[at + 9]
        has_ports = number_at(frame, at + 6, 2) & 0x1FFF == 0  # later fragments have none
        length = number_at(frame, at + 2, 2)
        frame = without_padding(frame, at, length)
        at += 4 * (first & 15)
    elif first >> 4 == 6:
        if at + 40 > frame.size:
            return ABSENT
        packet.source, packet.address_size = frame.data + at + 8, 16
        packet.protocol = frame.data[at + 6]
        frame = without_padding(frame, at + 40, number_at(frame, at + 4, 2))
        at += 40
        while has_ports and packet.protocol in (0, 43, 44, 51, 60) and at + 4 <= frame.size:
            if packet.protocol == 44:
                has_ports, length = number_at(frame, at + 2, 2) >> 3 == 0, 8
            elif packet.protocol == 51:  # the authentication header has its own unit
                length = 4 * frame.data[at + 1] + 8
            else:
                length = 8 * frame.data[at + 1] + 8
            packet.protocol = frame.data[at]
            at += length
    else:
        return NOT_IP
    # TCP, UDP, DCCP, SCTP and UDP-Lite
    if has_ports and packet.protocol in (6, 17, 33, 132, 136) and at + 4 <= frame.size:
        packet.source_port = number_at(frame, at, 2)
        packet.destination_port = number_at(frame, at + 2, 2)
    else:
        packet.source_port = packet.destination_port = ABSENT
    return 0


cdef inline Frame without_padding(Frame frame, int64_t at, int64_t length) noexcept nogil:
    """Segmentation offload and jumbograms leave the length at 0."""
    if length:
        frame.size = min(frame.size, at + length)
    return frame


cdef inline uint8_t* put_address(uint8_t* out, const uint8_t* address, int size) noexcept nogil:
    """Write the usual text, at most 39 bytes, and return its end. For IPv6 that is RFC 5952's."""
    cdef int groups[8]
    cdef int i, shift, run = 0, longest = 1, gap = -8
    if size == 4:
        return put_dotted(out, address)
    for i in range(8):
        groups[i] = address[2 * i] << 8 | address[2 * i + 1]
        run = 0 if groups[i] else run + 1
        if run > longest:
            longest, gap = run, i + 1 - run
    for i in range(8):
        if gap < i < gap + longest:
            continue
        if i or gap == 0:
            out = put(out, b":")
        if i == 6 and gap == 0 and longest == 5 and groups[5] == 0xFFFF:
            return put_dotted(out, address + 12)
        if i != gap:
            for shift in range(12, -4, -4):
                if groups[i] >> shift or shift == 0:
                    out = put(out, (<const char*>b"0123456789abcdef")[groups[i] >> shift & 15])
    return put(out, b":") if gap + longest == 8 else out


cdef inline uint8_t* put_dotted(uint8_t* out, const uint8_t* address) noexcept nogil:
    """Without a branch on the number of digits. It writes one byte past the end."""
    cdef int i
    for i in range(4):
        out[0] = 48 + address[i] // 100
        out += address[i] >= 100
        out[0] = 48 + address[i] // 10 % 10
        out += address[i] >= 10
        out = put(put(out, 48 + address[i] % 10), b".")
    return out - 1


cdef inline uint8_t* put(uint8_t* out, uint8_t byte) noexcept nogil:
    out[0] = byte
    return out + 1
