"""Compiled steps that move the board forward in time."""

import numpy as np

from backtester.arrays import Array, Floats, Ints, Record
from backtester.compiled import kernel, step
from backtester.market.daily_rows import Columns
from backtester.rules.terms import INDEX, OPTION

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
OPENED = -1
Span = tuple[int, int]


@step
def _rows(span: Span) -> range:
    return range(np.uint64(span[0]), np.uint64(span[1]))  # unsigned, to spare tests of the sign


@step
def _quote(board: Array, block: Columns, row: int) -> Record:
    return board[np.uint64(block[0][np.uint64(block[1][row])])]


@step
def _at(column: Floats, row: int) -> float:
    return column[row] if len(column) else np.nan


@step
def _price(column: Floats, row: int) -> float:
    value = _at(column, row)
    return value if value > 0 else np.nan


@step
def _first_known(first: float, second: float, third: float) -> float:
    return first if first == first else second if second == second else third


@step
def _date(quote: Record, day: int) -> None:
    if quote["day"] != day:
        quote["day"], quote["reference"] = day, quote["last_mark"]


@step
def _clear(quote: Record, day: int) -> None:
    _date(quote, day)
    quote["open"] = quote["high"] = quote["low"] = quote["close"] = quote["price"] = np.nan
    quote["volume"] = quote["settlement"] = quote["open_interest"] = np.nan
    quote["bid"] = quote["ask"] = np.nan


@step
def begin_day(quote: Record, day: int) -> None:
    if quote["day"] != day:
        _clear(quote, day)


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


@step
def _opening(kind: int, volume: float) -> int:
    return WITH_INDEX if kind == INDEX else LATE if kind == OPTION or volume < THIN_DAY else PROMPT


@kernel
def open_session(
    board: Array,
    block: Columns,
    span: Span,
    day: int,
    session: int,
    part: int,
    kind: int,
    shows_all: bool,
) -> int:
    """Begins these rows, of one kind of product. Returns how many opens are still to be shown."""
    hidden, opens, volumes = 0, block[2][0], block[2][4]
    for row in _rows(span):
        quote = _quote(board, block, row)
        if is_taped(quote, day, part):
            continue
        _clear(quote, day)
        quote["session"], quote["on_offer"], quote["taken"] = session, _at(volumes, row), 0.0
        quote["opening"] = _opening(kind, quote["on_offer"])
        if quote["on_offer"] != 0:
            first = _price(opens, row)
            if shows_all or quote["opening"] == PROMPT:
                quote["open"] = quote["price"] = first
                set_mark(quote, first, day)
            else:
                hidden += first == first
    return hidden


@kernel
def show_opens(board: Array, block: Columns, span: Span, session: int, opening: int) -> None:
    opens = block[2][0]
    for row in _rows(span):
        quote = _quote(board, block, row)
        if quote["session"] == session and quote["opening"] == opening and quote["on_offer"] != 0:
            quote["open"] = quote["price"] = _price(opens, row)
            set_mark(quote, quote["open"], quote["day"])


@kernel
def offer_ranges(board: Array, block: Columns, span: Span, session: int) -> None:
    """Tells the broker, and not the strategy, where these rows traded."""
    _, highs, lows, closes, _, settlements, _, bids, asks = block[2]
    for row in _rows(span):
        quote = _quote(board, block, row)
        if quote["session"] == session:
            quote["print_open"], quote["print_close"] = quote["open"], _price(closes, row)
            quote["print_high"], quote["print_low"] = _price(highs, row), _price(lows, row)
            mid = (_at(bids, row) + _price(asks, row)) / 2
            quote["print_value"] = _first_known(_price(settlements, row), mid, np.nan)


@kernel
def close_session(
    board: Array,
    block: Columns,
    span: Span,
    day: int,
    session: int,
    prefer_mid: bool,
    part: int,
    unopened_kind: int,
) -> None:
    """Given their kind, it also opens rows that nobody has looked at since the bell."""
    opens, highs, lows, closes, volumes, settlements, interests, bids, asks = block[2]
    is_quoted = False
    for row in _rows(span):
        if _at(bids, row) > 0 or _at(asks, row) > 0:
            is_quoted = True
            break
    has_more = len(opens) + len(highs) + len(lows) + len(closes) > 0
    has_more |= len(volumes) + len(settlements) + len(interests) > 0
    if_thin, if_busy = _opening(unopened_kind, 0.0), _opening(unopened_kind, np.inf)
    for row in _rows(span):
        quote, bid, ask = _quote(board, block, row), _at(bids, row), _price(asks, row)
        if bid > ask:  # a crossed quote is no quote
            bid = ask = np.nan
        price = mark = mid = (bid + ask) / 2
        first = high = low = close = volume = settlement = interest = np.nan
        if has_more:
            volume, interest = _at(volumes, row), _at(interests, row)
            settlement = _price(settlements, row)
            if volume != 0:
                first, close = _price(opens, row), _price(closes, row)
                high, low = _price(highs, row), _price(lows, row)
            price = mid if prefer_mid and mid == mid else _first_known(close, settlement, mid)
            mark = _first_known(settlement, mid, close)
            mark = mark if mark == mark or unopened_kind == OPENED else first
        if unopened_kind != OPENED:
            quote["on_offer"], quote["taken"] = volume, 0.0
            quote["opening"] = if_thin if volume < THIN_DAY else if_busy
        elif is_taped(quote, day, part):
            if part == NIGHT:
                continue
            quote["on_offer"], quote["taken"] = volume, 0.0
        _date(quote, day)
        quote["session"], quote["is_quoted"] = session, is_quoted
        quote["open"], quote["high"], quote["low"], quote["close"] = first, high, low, close
        quote["volume"], quote["settlement"], quote["open_interest"] = volume, settlement, interest
        quote["bid"], quote["ask"], quote["price"] = bid, ask, price
        set_mark(quote, mark, day)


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
    """These contracts' values of one of the board's fields, or NaN where they are an older day's."""
    for place, id in enumerate(ids):
        out[place] = field[id] if board[id]["day"] == day else np.nan


@kernel
def alive(ids: Ints, specs: Array, product: int, day: int, out: Ints) -> tuple[int, bool]:
    """Copies out those of this product that still trade. Returns how many, and if they ascend."""
    count, ascend, latest = 0, True, -1
    for id in ids:
        spec = specs[np.uint64(id)]
        if spec["product"] == product and spec["last_day"] >= day:
            ascend &= latest < id
            out[np.uint64(count)] = latest = id
            count += 1
    return count, ascend
