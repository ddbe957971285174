"""The board's records, and the compiled steps that read them and apply prints to them."""

import numpy as np

from backtester.arrays import Array, Bools, Floats, Ints, Record
from backtester.compiled import kernel, step, unchecked

_TODAY = ("open", "high", "low", "close", "volume", "settlement", "open_interest", "bid", "ask")
BOARD = np.dtype(
    [(name, "f8") for name in _TODAY]
    + [
        ("price", "f8"),  # today's price by the exchange's convention
        ("day", "i8"),  # the day that the fields above belong to
        ("mark", "f8"),  # what a position is valued at: outlives the day, and may be an estimate
        ("last_mark", "f8"),  # the latest mark that came from the data
        ("reference", "f8"),  # the mark that today's price limits are measured from
        ("marked_day", "i8"),
        ("session", "i8"),  # the session in which it last had a daily row
        ("taped_day", "i8"),  # the last day whose tape has it
        # Hidden from strategies: the daily row or the latest print, as the broker matches on it.
        ("on_offer", "f8"),  # its volume
        ("taken", "f8"),  # how much of that our own orders have used
        ("opening", "i1"),  # when a daily row's open traded: PROMPT, LATE or WITH_INDEX
        ("taped_parts", "i1"),  # NIGHT, DAY or both; and the same times QUOTED
        ("is_quoted", "?"),  # others in its table had a closing bid or ask that day
        ("printed_at", "i8"),
        ("printed_before", "i8"),
        ("print_length", "i8"),
        ("print_open", "f8"),
        ("print_high", "f8"),
        ("print_low", "f8"),
        ("print_close", "f8"),
        ("print_value", "f8"),  # a daily row's settlement price or mid
        # The latest intraday quote
        ("quoted_at", "i8"),
        ("bid_size", "f8"),
        ("ask_size", "f8"),
    ],
    align=True,
)
_BLANKS = {"f8": np.nan, "i8": -(2**62), "i1": 0, "b1": False}
BLANK = np.array(tuple(_BLANKS[BOARD[name].str[1:]] for name in BOARD.names or ()), BOARD)

# A busy future opens at the bell. An option's or a thin future's open is its first trade, which
# may come hours later.
PROMPT, LATE, WITH_INDEX = 0, 1, 2
THIN_DAY = 100  # lots
NIGHT, DAY, QUOTED = 1, 2, 4


@step
def set_day(quote: Record, day: int) -> None:
    if quote["day"] != day:
        quote["day"], quote["reference"] = day, quote["last_mark"]


@step
def clear(quote: Record, day: int) -> None:
    set_day(quote, day)
    quote["open"] = quote["high"] = quote["low"] = quote["close"] = quote["price"] = np.nan
    quote["volume"] = quote["settlement"] = quote["open_interest"] = np.nan
    quote["bid"] = quote["ask"] = np.nan


@step
def begin_day(quote: Record, day: int) -> None:
    if quote["day"] != day:
        clear(quote, day)


@step
def set_mark(quote: Record, mark: float, day: int) -> None:
    if mark == mark:
        quote["mark"] = quote["last_mark"] = mark
        quote["marked_day"] = day


@step
def is_taped(quote: Record, day: int, part: int) -> bool:
    return quote["taped_day"] == day and quote["taped_parts"] & part != 0


@step
def has_quotes(quote: Record, day: int, part: int) -> bool:
    return is_taped(quote, day, part * QUOTED)


@kernel
def note_taped(
    board: Array, time: Ints, ids: Ints, length: Ints, day: int, previous_day: int, opens: int
) -> int:
    """Flags the contracts on today's tape. Returns how many were not on the previous one."""
    new = 0
    for row in range(len(ids)):
        quote = board[ids[row]]
        if quote["taped_day"] != day:
            new += quote["taped_day"] != previous_day
            quote["taped_day"], quote["taped_parts"] = day, 0
        part = NIGHT if time[row] < opens else DAY
        quote["taped_parts"] |= part | (part * QUOTED if length[row] < 0 else 0)
    return new


@kernel
def forget_night(board: Array, ids: Ints) -> None:
    """The day session has its own open, range and volume. The latest price stands."""
    for id in ids:
        quote = board[id]
        quote["open"] = quote["high"] = quote["low"] = quote["close"] = quote["volume"] = np.nan
        quote["bid"] = quote["ask"] = np.nan


@kernel
def show_prints(
    board: Array, time: Ints, ids: Ints, fields: tuple[Floats, ...], row: int, now: int, day: int
) -> int:
    """Applies the prints from `row` up to `now`, and returns the first row still to come."""
    opens, highs, lows, closes, volumes = fields
    while row < len(time) and time[row] <= now:
        quote = board[ids[row]]
        begin_day(quote, day)
        show_print(quote, opens[row], highs[row], lows[row], closes[row], volumes[row])
        row += 1
    return row


@step
def show_print(
    quote: Record, first: float, high: float, low: float, last: float, volume: float
) -> None:
    if np.isnan(quote["open"]):
        quote["open"], quote["high"], quote["low"], quote["volume"] = first, high, low, 0.0
    quote["high"], quote["low"] = max(quote["high"], high), min(quote["low"], low)
    quote["close"] = quote["price"] = last
    quote["volume"] += volume
    set_mark(quote, last, quote["day"])


@kernel
def offer_prints(
    board: Array,
    time: Ints,
    ids: Ints,
    fields: tuple[Floats, ...],
    length: Ints,
    row: int,
    now: int,
) -> int:
    """As `show_prints`, for the broker. Prints that share a timestamp become one."""
    opens, highs, lows, closes, volumes = fields
    while row < len(time) and time[row] <= now:
        quote = board[ids[row]]
        if length[row] < 0:  # a quote is offered as it is shown
            row += 1
            continue
        if quote["printed_at"] != time[row]:
            quote["printed_before"], quote["printed_at"] = quote["printed_at"], time[row]
            quote["print_length"], quote["print_value"] = length[row], np.nan
            quote["print_open"] = quote["print_high"] = quote["print_low"] = opens[row]
            quote["on_offer"] = quote["taken"] = 0.0
        quote["print_high"] = max(quote["print_high"], highs[row])
        quote["print_low"] = min(quote["print_low"], lows[row])
        quote["print_close"] = closes[row]
        quote["on_offer"] += volumes[row]
        row += 1
    return row


@kernel
def show_trades(board: Array, ids: Ints, prices: Floats, day: int) -> None:
    for place, id in enumerate(ids):
        quote = board[id]
        begin_day(quote, day)
        quote["price"] = prices[place]
        set_mark(quote, prices[place], day)


@kernel
def todays(board: Array, field: Floats, ids: Ints, day: int, out: Floats) -> None:
    """These contracts' values in one of the board's fields; NaN for those of an earlier day."""
    for place, id in enumerate(ids):
        out[place] = field[id] if board[id]["day"] == day else np.nan


@kernel
def have_traded(board: Array, ids: Ints, day: int, out: Bools) -> None:
    for place, id in enumerate(ids):
        quote = board[id]
        has_price = not (np.isnan(quote["open"]) and np.isnan(quote["close"]))
        out[place] = quote["day"] == day and (has_price or quote["volume"] > 0)


@unchecked
def alive(
    ids: Ints, places: Array, specs: Array, product: int, day: int, out: Ints
) -> tuple[int, bool]:
    """Copies out those of `ids[places]` that are of this product and still trade.

    Returns how many, and if they ascend.
    """
    count, ascend, latest = 0, True, -1
    for place in places:
        id = ids[np.uint64(place)]
        spec = specs[np.uint64(id)]
        if spec["product"] == product and spec["last_day"] >= day:
            ascend &= latest < id
            out[np.uint64(count)] = latest = id
            count += 1
    return count, ascend
