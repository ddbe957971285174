"""What a file may hold before it is refused. Each limit is far above real use."""

UNPACKED_BYTES = 4 * 2**30  # one table
PACKING_RATIO = 300  # TAIFEX's padded tick files reach about 55
SMALL_BYTES = 32 * 2**20  # anything that unpacks to less may have any ratio
ARCHIVE_DEPTH = 3
ARCHIVE_MEMBERS = 50_000
LINE_BYTES = 2**16
COLUMNS = 1_000
TITLE_LINES = 50  # lines with text above a header
