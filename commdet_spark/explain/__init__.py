"""From a partition to what it means for each vertex."""
