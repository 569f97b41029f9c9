"""KONECT's dynamic networks: each row adds an edge with +1 or removes it with -1, perhaps at a time."""

import io

from commdet_spark.errors import UserError
from commdet_spark.readers.formats.network import Network, to_table
from commdet_spark.readers.formats.registry import Parsed, register
from commdet_spark.readers.guessing.plausibility import as_number, is_integer, is_number
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows.faults import check_declared
from commdet_spark.readers.text.banners import KONECT, read_banner
from commdet_spark.readers.text.heads import Head
from commdet_spark.readers.text.sample import take_sample

_ADDS = {"1": True, "+1": True, "-1": False}


def _is_dynamic(head: Head, options: InputOptions) -> bool:
    konect = KONECT.match(head.text[:200].decode(errors="replace"))
    return options.format != "text" and konect is not None and konect[2] == "dynamic"


@register("dynamic KONECT", resembles=_is_dynamic)
def read_dynamic(text: str, name: str, options: InputOptions) -> Parsed:
    """Return the graph after the last event. A vertex stays when its edges are gone."""
    top = text[: 1 << 16].encode()
    declared = read_banner(take_sample(top, len(text) <= 1 << 16, " ", options), top, "", options, name)
    if declared is None:
        raise UserError(f"{name} does not begin as KONECT files do, with a line like '% sym dynamic'.")
    banner, network = declared[0], Network(name)
    check_declared(max(banner.sizes or [0]), 0, name)
    left, right = banner.sides or ("", "")
    network.labels = {f"{side}{number}": None for side, numbers in banner.declared for number in numbers}
    latest: dict[tuple[str, str], tuple[float, bool]] = {}
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if not (cells := line.split()) or cells[0][0] in "%#":
            continue
        source, target, event, time = [*cells, *["", "", "1", "0"][len(cells) :]][:4]
        if not (is_integer(source) and is_integer(target) and event in _ADDS and is_number(time)):
            raise network.malformed("A row needs two vertices, +1 or -1, and a time.", number, line.strip())
        if banner.directed is False and int(source) > int(target):
            source, target = target, source
        edge, moment = (left + source, right + target), as_number(time)
        network.labels.update(dict.fromkeys(edge))
        if edge not in latest or latest[edge][0] <= moment:
            latest[edge] = moment, _ADDS[event]
    for edge, (_, is_present) in latest.items():
        if is_present:
            network.add_edge(*edge, None)
    table, description = to_table(network, InputOptions(id_type=options.id_type))
    return table, description | banner.description()
