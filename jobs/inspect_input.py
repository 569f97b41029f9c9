"""`commdet inspect` as a job for spark-submit. As inspect.py it would hide Python's own module."""

from commdet_spark.job import run_job

if __name__ == "__main__":
    run_job("inspect")
