"""The marks of a block, a letter at a time."""

MOTIF = "1011100010"
K, FLANK = 22, 6
WORD = (1 << 64) - 1


def plane(letters, bit):
    return "".join(str(letter >> bit & 1) for letter in letters)


def key(kmer):
    classes, strong = plane(kmer, 2), plane(kmer, 1)
    flipped = classes.translate(str.maketrans("01", "10"))
    strands = [(strong[::-1], classes[::-1]), (strong, flipped)]
    mixed = min(int(high, 2) << 37 | int(low, 2) << 5 for high, low in strands)
    mixed = mixed * 0x9E3779B97F4A7C15 & WORD
    mixed = (mixed ^ mixed >> 32) * 0xD6E8FEB86659FD93 & WORD
    middle = classes[FLANK:-FLANK]
    depth = sum(middle[cut : 10 - cut] == MOTIF[cut : 10 - cut] for cut in range(4)) - 1
    if depth == 3:
        depth += ((mixed >> 32) % 4 == 0) + ((mixed >> 32) % 16 == 0)
    return depth, mixed >> 36


def marks(stretch, least):
    """The depth, hash and offset of each mark."""
    places = [at for at, byte in enumerate(stretch) if byte & 0x40]
    classes, found = plane((stretch[at] for at in places), 2), []
    for first in range(len(places) - K + 1):
        if not classes.startswith(MOTIF[3:7], first + FLANK + 3):
            continue
        kmer = places[first : first + K]
        last = kmer[-1 - FLANK]
        window = max(last - 40, 0)
        depth, hashed = key([stretch[at] for at in kmer])
        if depth < least or kmer[0] < window or kmer[-1] >= window + 63:
            continue
        is_crowded = len(found) >= 16 + 4 * last // (16 * 4**least)
        if not is_crowded and (not found or found[-1][:2] != (depth, hashed)):
            found.append((depth, hashed, last))
    return found


def find_marks(block, texts, densest, usual):
    """Each one's key and offset. `texts` are the start and stop of each header or comment."""
    edges = [0, *(edge for text in texts for edge in text), len(block)]
    found = []
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        stretch = block[start:stop].lstrip(bytes([*range(33), *range(127, 256)]))
        depths = range(densest, usual + 1)
        least = max((n for n in depths if len(stretch) >= 8 * 16 * 4**n), default=densest)
        before = stop - len(stretch)
        found += [
            (depth << 28 | hashed, before + at) for depth, hashed, at in marks(stretch, least)
        ]
    return found
