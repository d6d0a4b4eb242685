"""The limits of the stored parameters, and the memory that they imply. Loads no kernel."""

BASES = 4
GROUP = 16  # copy experts and the entries of a bucket come a vector at a time
WORD_BASES = 32
BASES_PER_BYTE = 4  # of known bases, the first lowest
BUCKET_BYTES = 64  # one cache line
CONTEXT_BYTES = 8

MAX_CONTEXTS = 4
MAX_ORDER = 12
MAX_COUNT_BITS = 15
FIRST_FRAME_ORDER = 2  # a codon's other two bases
MAX_FRAME_MODELS = 4
MAX_FRAME_ORDER = 7
MAX_SEEDS = 4
MAX_SKIP_BITS = 8  # of seeds and of lessons
MAX_EXPERTS = 64
STRIDES = (4, 8)  # divisors of a word; one 32-bit read must hold a stride and two bases more
MIN_WINDOW_BITS = 8
MAX_WINDOW_BITS = 30  # leaves a bucket's entry one check bit, and no address equal to IDLE
STATE_BYTES = 1 << 19  # the network, every other record and one block's scratch, rounded up

_KNOWN_SEEDS_PER_RESIDUE = 8  # at most, so that they take a small share of the time
_SPARE_WORDS = 2  # reads may run just past the ring's end
_FRAME_ROW_BYTES = 64


def known_step(known: int, length: int) -> int:
    """One in so many of the known bases ends a seed, if `length` residues follow them."""
    return max(-(-known // (_KNOWN_SEEDS_PER_RESIDUE * max(length, 1))), 1)


def history_words(window_bits: int) -> int:
    return (2 << window_bits) // WORD_BASES + _SPARE_WORDS


def history_bytes(window_bits: int) -> int:
    return history_words(window_bits) * 8


def context_slots(order: int) -> int:
    """At least a cache line, so that every table starts on one."""
    return max(BASES**order, BUCKET_BYTES // CONTEXT_BYTES)


def context_bytes(orders: tuple[int, ...]) -> int:
    return sum(map(context_slots, orders)) * CONTEXT_BYTES


def frame_rows(order: int) -> int:
    return BASES ** (order + 1)


def frame_bytes(orders: tuple[int, ...]) -> int:
    return sum(map(frame_rows, orders)) * _FRAME_ROW_BYTES
