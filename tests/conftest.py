import os

from hypothesis import settings

# The tests already run on both cores, where further threads would only wait for each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# The first call of a kernel compiles it, so examples have no deadline.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
