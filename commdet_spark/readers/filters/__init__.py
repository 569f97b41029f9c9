"""--where without Spark."""
