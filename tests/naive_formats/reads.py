"""FASTA and FASTQ."""

from collections import Counter

COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")
SPACES = b" \t\n\v\f\r"


def sequences(data):
    """Raises ValueError for a file that is neither format."""
    lines = (line.lstrip(SPACES + b"\xef\xbb\xbf") for line in data.split(b"\n"))
    lines = (line.translate(None, SPACES) for line in lines if line)
    found, kind = [], None
    for line in lines:
        if line[:1] in b";#" and kind != b"@":
            continue
        if line[:1] in b">@":
            if kind == b"@":
                raise ValueError("no plus line")
            kind = line[:1]
            found.append(b"")
        elif kind is None:
            raise ValueError("no name")
        elif kind == b"@" and line[:1] == b"+":
            kind, quality = None, b""
            while len(quality) < len(found[-1]) and (line := next(lines, None)):
                quality += line
            if len(quality) > len(found[-1]):
                raise ValueError("too much quality")
        elif kind == b">" and b">" in line:
            found[-1:] = found[-1] + line.partition(b">")[0], b""
        else:
            found[-1] += line
    return found


def kmers(data, k, strand="canonical"):
    counts = Counter()
    for sequence in sequences(data):
        for start in range(len(sequence) - k + 1):
            word = sequence[start : start + k].upper().replace(b"U", b"T")
            if not word.strip(b"ACGT"):
                mirror = word.translate(COMPLEMENT)[::-1] if strand == "canonical" else word
                counts[min(word, mirror).decode()] += 1
    return counts


def random_sequence(random, k):
    """With repeats and palindromes, whose two strands begin alike."""
    parts = []
    for _ in range(random.randrange(4)):
        part = bytes(random.choices(b"ACGT", k=random.randrange(2 * k + 9)))
        parts += random.choice(
            [
                [part],
                [part.lower()],
                [part, part.translate(COMPLEMENT)[::-1]],
                [part[:2] * k, b"T" * k],
                [part, bytes(random.choices(b"NnRYU-*.", k=2))],
            ]
        )
    return b"".join(parts)


def random_file(random, k):
    end, width = random.choice([b"\n", b"\r\n", b" \n"]), random.choice([1, 7, 60, 10**6])

    def wrapped(text):
        return [text[at : at + width] for at in range(0, len(text), width)] or [b""]

    lines, fastq = [], random.random() < 0.5
    for _ in range(random.randrange(1, 6)):
        sequence, name = random_sequence(random, k), random.choice([b"", b"ACGT" * 70, b"a >@+"])
        if fastq:
            quality = bytes(random.choices(b"@+>;#ACGTI", k=len(sequence)))
            lines += [b"@" + name, *wrapped(sequence), b"+" + name, *wrapped(quality)]
        else:
            lines += [b">" + name, *[b";ACGT"] * random.randrange(2), *wrapped(sequence)]
        lines += [b""] * random.randrange(2)
    return end.join(lines) + end * random.randrange(2)
