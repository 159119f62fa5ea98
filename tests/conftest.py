from hypothesis import settings

# The first call of a kernel compiles it, so examples have no deadline.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
