"""--where, with the same meaning on any Spark and without one."""
