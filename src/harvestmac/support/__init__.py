"""Plumbing that knows nothing of the model."""

import time

# A source file that was changed after this may differ from the code that this process runs.
IMPORTED_AT = time.time()
