import os

import pytest

pytest.register_assert_rewrite("tests.support")

# The problems here are small, so more threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"
