"""The counter and the access cache of each client, beside plain requests."""
