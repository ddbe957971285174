"""Numbers by name and time: a user's own, and those worked out from the market."""
