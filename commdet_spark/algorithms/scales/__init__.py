"""The scale of communities: choosing one resolution, and a ladder of many."""
