"""The parameters of competing finite-context models (Pinho et al. 2011), on any alphabet."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import ClassVar, Self

from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import MAX_TABLE_BYTES, Codec, CodecOptions, Progress, Tracks, require
from hpcfcm.errors import UsageError

DEFAULT_BLOCK = 200  # the paper's
MAX_BLOCK = 1 << 16
MAX_MODELS = 20  # the order-4 model of the choices holds MAX_MODELS**5 counts
_CHOICE_DIMENSIONS, _CHOICE_COUNT_BYTES = 5, 4
# These keep every total that the range coder sees below 2**32.
MAX_ALPHA = 1000
MAX_ALPHA_DENOMINATOR = 10_000


@dataclass(frozen=True)
class CompetingCodec(Codec):
    name = "fcm"
    default_orders: ClassVar[tuple[int, ...]]
    candidate_orders: ClassVar[tuple[int, ...]]  # what `--orders best` tries
    max_order: ClassVar[int]

    orders: tuple[int, ...]  # ascending
    alpha_numerators: tuple[int, ...]
    alpha_denominators: tuple[int, ...]
    hash_bytes: tuple[int, ...]  # each order's hash table; 0 for a table indexed directly
    undecided: bool  # the orders are still candidates, of which `fit` keeps the best

    @classmethod
    @abstractmethod
    def default_alpha(cls, order: int) -> float:
        """The estimator's parameter where the user gives none."""

    @classmethod
    @abstractmethod
    def size_tables(cls, orders: tuple[int, ...], length: int, memory: int) -> tuple[int, ...]:
        """`hash_bytes` for orders that run together."""

    @classmethod
    def configure(cls, options: CodecOptions, length: int) -> Self:
        undecided = options.orders == "best"
        given = cls.candidate_orders if isinstance(options.orders, str) else options.orders
        given = given or cls.default_orders
        block = DEFAULT_BLOCK if options.block is None else options.block
        if len(set(given)) != len(given) or len(given) > MAX_MODELS:
            raise UsageError(f"--orders takes at most {MAX_MODELS} orders, each once")
        if not all(0 <= order <= cls.max_order for order in given):
            raise UsageError(f"--orders run from 0 to {cls.max_order} for {cls.alphabet.name}")
        if not 1 <= block <= MAX_BLOCK:
            raise UsageError(f"--block runs from 1 to {MAX_BLOCK}")
        alpha_of = dict(zip(given, cls._alphas(options, given), strict=True))
        orders = tuple(sorted(given))
        alphas = [alpha_of[order] for order in orders]
        groups = [(order,) for order in orders] if undecided else [orders]
        sizes = [cls.size_tables(group, length, options.memory) for group in groups]
        return cls(
            block=block,
            orders=orders,
            alpha_numerators=tuple(alpha.numerator for alpha in alphas),
            alpha_denominators=tuple(alpha.denominator for alpha in alphas),
            hash_bytes=sum(sizes, ()),
            undecided=undecided,
        )

    @classmethod
    def _alphas(cls, options: CodecOptions, orders: tuple[int, ...]) -> list[Fraction]:
        alphas = options.alpha or tuple(map(cls.default_alpha, orders))
        if len(alphas) == 1:
            alphas *= len(orders)
        if len(alphas) != len(orders):
            raise UsageError(
                f"--alpha takes one value, or one for each of the {len(orders)} orders"
            )
        if not all(1 / MAX_ALPHA_DENOMINATOR <= alpha <= MAX_ALPHA for alpha in alphas):
            raise UsageError(f"--alpha runs from {1 / MAX_ALPHA_DENOMINATOR} to {MAX_ALPHA}")
        return [Fraction(alpha).limit_denominator(MAX_ALPHA_DENOMINATOR) for alpha in alphas]

    def check(self) -> None:
        columns = (self.orders, self.alpha_numerators, self.alpha_denominators, self.hash_bytes)
        require(1 <= self.block <= MAX_BLOCK, "block size out of range")
        require(1 <= len(self.orders) <= MAX_MODELS, "number of models out of range")
        require(not self.undecided, "no order was chosen")
        require(sum(self.hash_bytes) <= MAX_TABLE_BYTES, "tables too large")
        require(list(self.orders) == sorted(set(self.orders)), "orders do not ascend")
        for order, numerator, denominator, size in zip(*columns, strict=True):
            require(0 <= order <= self.max_order, "order out of range")
            require(1 <= denominator <= MAX_ALPHA_DENOMINATOR, "alpha out of range")
            require(1 <= numerator <= MAX_ALPHA * denominator, "alpha out of range")
            require(size >= 0, "negative table size")

    @property
    def model_names(self) -> tuple[str, ...]:
        return tuple(f"order {order}" for order in self.orders)

    @property
    def choice_bytes(self) -> int:
        """The memory that coding the choices of model needs."""
        return 0 if self.undecided else len(self.orders) ** _CHOICE_DIMENSIONS * _CHOICE_COUNT_BYTES

    def fit(self, residues: Bytes, progress: Progress) -> Self:
        if not self.undecided:
            return self
        tracks = Tracks.allocate(len(residues), self.block, with_profile=False)
        return min(self.alone(), key=lambda codec: len(codec.encode(residues, tracks, progress)))

    def alone(self) -> list[Self]:
        """Each order as a codec of its own."""
        return [
            replace(
                self,
                orders=(order,),
                alpha_numerators=(self.alpha_numerators[index],),
                alpha_denominators=(self.alpha_denominators[index],),
                hash_bytes=(self.hash_bytes[index],),
                undecided=False,
            )
            for index, order in enumerate(self.orders)
        ]
