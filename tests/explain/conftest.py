from tests.pipeline.conftest import anywhere, commdet, on_spark  # noqa: F401
