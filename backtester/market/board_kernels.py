"""Compiled steps that move the board forward in time."""

from typing import Any

import numpy as np

from backtester.arrays import Array, Bools, Floats, Ints, Record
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
Fields = tuple[Floats, ...]


@step
def rows_in(span: Span) -> range:
    return range(np.uint64(span[0]), np.uint64(span[1]))  # unsigned, to spare tests of the sign


@step
def id_at(block: Columns, row: int) -> Any:
    return np.uint64(block[0][np.uint64(block[1][row])])


@step
def _at(column: Floats, row: int) -> float:
    return column[row] if len(column) else np.nan


@step
def _price(column: Floats, row: int) -> float:
    value = _at(column, row)
    return value if value > 0 else np.nan


@step
def _traded(fields: Fields, field: int, row: int) -> float:
    """The open, high, low or close. A row with no volume has none."""
    return _price(fields[field], row) if _at(fields[4], row) != 0 else np.nan


@step
def fair_price(bid: float, ask: float, price: float) -> float:
    # Closes of a call and a put can be hours apart; closing quotes are not.
    return (bid + ask) / 2 if ask > bid > 0 else price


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
    hidden = 0
    for row in rows_in(span):
        quote = board[id_at(block, row)]
        if quote["session"] != session and not is_taped(quote, day, part):
            hidden += open_row(quote, block[2], row, day, session, kind, shows_all)
    return hidden


@step
def open_row(
    quote: Record, fields: Fields, row: int, day: int, session: int, kind: int, shows_all: bool
) -> bool:
    """Returns whether it has an open that is still to be shown."""
    _clear(quote, day)
    quote["session"], quote["on_offer"], quote["taken"] = session, _at(fields[4], row), 0.0
    quote["opening"], first = _opening(kind, quote["on_offer"]), _traded(fields, 0, row)
    if not (shows_all or quote["opening"] == PROMPT):
        return first == first
    quote["open"] = quote["price"] = first
    set_mark(quote, first, day)
    return False


@kernel
def show_opens(board: Array, block: Columns, span: Span, session: int, opening: int) -> None:
    opens = block[2][0]
    for row in rows_in(span):
        quote = board[id_at(block, row)]
        if quote["session"] == session and quote["opening"] == opening and quote["on_offer"] != 0:
            quote["open"] = quote["price"] = _price(opens, row)
            set_mark(quote, quote["open"], quote["day"])


@kernel
def offer_ranges(board: Array, block: Columns, span: Span, session: int) -> None:
    """Tells the broker, and not the strategy, where these rows traded."""
    _, highs, lows, closes, _, settlements, _, bids, asks = block[2]
    for row in rows_in(span):
        quote = board[id_at(block, row)]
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
    is_quoted = has_any_quote(block[2], span)
    for row in rows_in(span):
        quote = board[id_at(block, row)]
        if unopened_kind == OPENED and is_taped(quote, day, part):
            if part == NIGHT:
                continue
            quote["on_offer"], quote["taken"] = _at(block[2][4], row), 0.0
        close_row(quote, block[2], row, day, session, prefer_mid, unopened_kind, is_quoted)


@step
def has_any_quote(fields: Fields, span: Span) -> bool:
    for row in rows_in(span):  # noqa: SIM110, as Numba has no `any`
        if _at(fields[7], row) > 0 or _at(fields[8], row) > 0:
            return True
    return False


@step
def has_only_quotes(fields: Fields) -> bool:
    return not len(fields[0]) + len(fields[3]) + len(fields[5])


@step
def bid_and_ask(fields: Fields, row: int) -> tuple[float, float]:
    bid, ask = _at(fields[7], row), _price(fields[8], row)
    return (np.nan, np.nan) if bid > ask else (bid, ask)  # a crossed quote is no quote


@step
def closing_prices(
    fields: Fields, row: int, prefer_mid: bool, is_opened: bool
) -> tuple[float, float, float, float]:
    """The bid, the ask, the price and the mark."""
    bid, ask = bid_and_ask(fields, row)
    mid = (bid + ask) / 2
    close, settlement = _traded(fields, 3, row), _price(fields[5], row)
    price = mid if prefer_mid and mid == mid else _first_known(close, settlement, mid)
    mark = _first_known(settlement, mid, close)
    return bid, ask, price, mark if mark == mark or is_opened else _traded(fields, 0, row)


@step
def close_row(
    quote: Record,
    fields: Fields,
    row: int,
    day: int,
    session: int,
    prefer_mid: bool,
    unopened_kind: int,
    is_quoted: bool,
) -> None:
    bid, ask, price, mark = closing_prices(fields, row, prefer_mid, unopened_kind == OPENED)
    volume = _at(fields[4], row)
    if unopened_kind != OPENED:
        quote["on_offer"], quote["taken"] = volume, 0.0
        quote["opening"] = _opening(unopened_kind, volume)
    _date(quote, day)
    quote["session"], quote["is_quoted"] = session, is_quoted
    quote["open"], quote["high"] = _traded(fields, 0, row), _traded(fields, 1, row)
    quote["low"], quote["close"] = _traded(fields, 2, row), _traded(fields, 3, row)
    quote["settlement"], quote["open_interest"] = _price(fields[5], row), _at(fields[6], row)
    quote["volume"], quote["bid"], quote["ask"], quote["price"] = volume, bid, ask, price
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
    """These contracts' values in one of the board's fields; NaN for those of an earlier day."""
    for place, id in enumerate(ids):
        out[place] = field[id] if board[id]["day"] == day else np.nan


@kernel
def have_traded(board: Array, ids: Ints, day: int, out: Bools) -> None:
    for place, id in enumerate(ids):
        quote = board[id]
        has_price = not (np.isnan(quote["open"]) and np.isnan(quote["close"]))
        out[place] = quote["day"] == day and (has_price or quote["volume"] > 0)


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
