"""How large each order's table is, and whether it is indexed directly or hashed."""

from hpcfcm.codecs.competing import MAX_BLOCK
from hpcfcm.codecs.dna.fcm.parameters import FcmParameters

BUCKET_BYTES = 64  # one cache line
BUCKET_SLOTS = 10
ALWAYS_DIRECT = 10  # up to this order the tables total 12 MB, and do not count against --memory
MAX_DIRECT = 12
MAX_SMALL = 6  # up to this order a direct table stays in the nearest cache
WORD_BYTES = 8
REGIONS = 64  # of a large table, each with a queue
CHUNK = 128  # entries of a queue that lie together
# Contexts recur more in long units. Roomier tables gain under 0.0005 bits a base, and are slower.
_SLOTS_PER_CONTEXT = 0.6
_CONTEXTS_WITH_DOUBLE_ROOM = 5_000_000
_TABLE_BYTES_PER_VISIT = 256  # in a span, and in the largest table; measured
_SHORTEST_SPAN, _LONGEST_SPAN = MAX_BLOCK, 1 << 19
_BYTES_PER_VISIT = 20  # two histories, the number of an entry, and the leader's counts


def _direct_words(order: int) -> int:
    """The words of a direct table: two for each unordered pair of half-contexts and middle base."""
    if order <= MAX_SMALL:
        return 4**order
    halves = 4 ** (order // 2)
    return halves * (halves + 1) * 4 ** (order % 2)


def table_bytes(order: int, hash_bytes: int) -> int:
    return hash_bytes or _direct_words(order) * WORD_BYTES


def size_tables(orders: tuple[int, ...], length: int, memory: int) -> tuple[int, ...]:
    """Share `memory` evenly among the sparse orders; what one does not need goes to the rest."""
    sizes = [0 for order in orders if order <= ALWAYS_DIRECT]
    for order in orders[len(sizes) :]:
        share = memory // (len(orders) - len(sizes))
        contexts = min(length + 1, 4**order)
        slots = int((contexts + min(contexts, _CONTEXTS_WITH_DOUBLE_ROOM)) * _SLOTS_PER_CONTEXT)
        size = max(min(slots // BUCKET_SLOTS + 1, share // BUCKET_BYTES), 1) * BUCKET_BYTES
        is_dense = order <= MAX_DIRECT and contexts == 4**order
        if is_dense and not any(sizes) and table_bytes(order, 0) <= share:
            size = 0
        sizes.append(size)
        memory -= table_bytes(order, size)
    return tuple(sizes)


def small_tables(codec: FcmParameters) -> int:
    """How many of the first models are small."""
    columns = zip(codec.orders, codec.hash_bytes, strict=True)
    return len([order for order, size in columns if order <= MAX_SMALL and not size])


def span_length(codec: FcmParameters, length: int) -> int:
    """The most bases that are coded in one call, and that a large table learns at once."""
    wanted = max(map(table_bytes, codec.orders, codec.hash_bytes)) // _TABLE_BYTES_PER_VISIT
    return min(max(min(wanted, _LONGEST_SPAN), _SHORTEST_SPAN), length + codec.block)


def queue_entries(span: int) -> int:
    """Every region may leave a chunk almost empty."""
    return (span // CHUNK + REGIONS + 1) * CHUNK


def span_bytes(codec: FcmParameters, length: int) -> int:
    span = span_length(codec, length)
    return span * _BYTES_PER_VISIT + queue_entries(span) * WORD_BYTES
