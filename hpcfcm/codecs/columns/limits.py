"""What the models can take, and when one is worth its kernel."""

MAX_LINE = (1 << 16) - 1  # with its newline; so that a line's tokens all fit in the history
MAX_TEXT = 1 << 25  # bytes, which take some ten seconds
MAX_NUMBERS = 1 << 21
NUMBER_BITS = 60  # a symbol counts up to 15 hexadecimal digits

MIN_TRIED = 40  # bytes without a model
MIN_GAIN = 12  # bytes
