"""How large each order's table is, and whether it is indexed directly or hashed."""

BUCKET_BYTES = 64  # one cache line
BUCKET_SLOTS = 10
ALWAYS_DIRECT = 10  # up to this order the tables total 12 MB, and do not count against --memory
MAX_DIRECT = 12
WORD_BYTES = 8
# Contexts recur more in long units. Roomier tables gain under 0.0005 bits a base, and are slower.
_SLOTS_PER_CONTEXT = 0.6
_CONTEXTS_WITH_DOUBLE_ROOM = 5_000_000


def _direct_words(order: int) -> int:
    """The words of a direct table: two for each unordered pair of half-contexts and middle base."""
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
