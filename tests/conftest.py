import os

from hypothesis import HealthCheck, settings

# Seeded and quick by default. GOLEMMP_EXAMPLES=2000 searches afresh, and for longer.
examples = os.environ.get("GOLEMMP_EXAMPLES")
settings.register_profile(
    "golemmp",
    max_examples=int(examples or 40),
    derandomize=not examples,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("golemmp")
