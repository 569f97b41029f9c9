"""Tables of figures in a terminal, and the headings of the scores against a truth."""

from collections.abc import Iterator, Sequence

# Those that a table with a row for each level or resolution shows.
PARTITION_SCORES = {"ari": "ARI", "ami": "AMI", "nmi": "NMI"}
COVER_SCORES = {
    "f1": "F1",
    "whole_f1_of_communities": "Whole F1, communities",
    "whole_f1_of_truth": "Whole F1, truth",
}
SCORE_NAMES = {"ari": "ARI", "whole_f1_of_truth": "whole F1 for the truth"}  # in a sentence


def score_headings(scores: dict[str, float]) -> dict[str, str]:
    return PARTITION_SCORES if "ari" in scores else COVER_SCORES if "f1" in scores else {}


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Yield the lines of a table whose cells are set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)
