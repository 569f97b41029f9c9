"""All that is inferred of the input, and how sure it is."""
