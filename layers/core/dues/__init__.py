"""The Dues runtime, shared by every Lambda function."""

import gc

from dues.settings import IN_LAMBDA

if IN_LAMBDA:
    # Nearly all that a cold start allocates is kept, so collecting every 2,000 objects would only delay it.
    gc.set_threshold(100_000)
