"""From the rows that were read to the graph that is meant: projections, links and hubs."""
