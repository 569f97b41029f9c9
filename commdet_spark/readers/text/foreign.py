"""Formats that are known and not read. Each is refused by name, with a way to one that is read."""

import re

from commdet_spark.errors import UserError

_GEPHI = "Open it in Gephi, and export it as GraphML"
_UNPACK = "Unpack it, or use gzip or bzip2"
_SAVE = "Load it, and save the edges as Parquet or CSV"
_DOT_COMMENTS = rb"(?:\s|(?://|#)[^\r\n]*|/\*(?s:.*?)\*/)*+"
_DOT_NAME = rb'(?:\s+[\w.]+|\s*"[^"\r\n]*")?'

_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "is an Excel workbook. Save the sheet as CSV",
    rb"(?s).{257}ustar": "is a tar archive. Unpack it, and name the file of edges",
    rb"%PDF-": "is a PDF document, not a graph",
    rb"\x28\xb5\x2f\xfd": f"is compressed with zstd. {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"is compressed with LZ4. {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a": f"is a 7z or RAR archive. {_UNPACK}",
    rb"\x93NUMPY": f"is a NumPy array. {_SAVE}",
    rb"\x80[\x02-\x05][\x95c(}\]]": f"is a Python pickle. {_SAVE}",
    rb"MATLAB \d\.\d MAT-file": "is a MATLAB file. Convert it with scipy.io.loadmat and scipy.io.mmwrite",
    rb"\x89HDF\r\n": f"is an HDF5 file. {_SAVE}",
    rb"FEA1\x00": f"is a Feather file of version 1. {_SAVE}",
    rb"SQLite format 3\x00": "is an SQLite database. Export the table of edges as CSV",
    rb"(?:RDX\d\n)?X\n\x00\x00\x00": "is an R data file. Load it, and save the edges with write.csv",
    rb"\xe2\x9b\xbe gt": "is a graph-tool file. Load it, and save it as GraphML",
    rb"(?i)\s*<(?:!doctype html|html)": "is a web page, not a graph. Was a download turned away?",
    rb"version https://git-lfs": "is a Git LFS pointer, not the data. Run git lfs pull",
    rb"(?i)" + _DOT_COMMENTS + rb"(?:strict\s+)?(?:di)?graph" + _DOT_NAME + rb"\s*\{(?!['}])": (
        "is a Graphviz DOT file. Convert it with Graphviz's gv2gml"
    ),
    rb"(?i)\s*dl[\s,]+(?:(?:n[rcm]?|format)\s*=|n[rc]?[ ,]+\d+\s+(?:nc|nm|format|labels|data)\b)": (
        f"is a UCINET DL file. {_GEPHI}"
    ),
    rb"(?i)\s*nodedef>": f"is a GUESS GDF file. {_GEPHI}",
    rb"(?i)\s*\*(?:node|tie) (?:data|properties)": f"is a Netdraw VNA file. {_GEPHI}",
    rb"(?:\d+(?: +[^\d\s][^\r\n]*)?\r?\n)++#\r?\n\d+ \d": f"is in the Trivial Graph Format. {_GEPHI}",
    rb'\s*\(tlp\s+"': f"is a Tulip TLP file. {_GEPHI}",
    rb"(?:\s|#[^\r\n]*)*+LEDA\.GRAPH": "is a LEDA file. Convert it with NetworkX's read_leda and write_gml",
    rb">>(?:di)?(?:graph|sparse)6<<": (
        "is a graph6 or sparse6 file. Convert it with NetworkX's read_graph6 or read_sparse6, and write_gml"
    ),
    rb"(?:Weighted)?AdjacencyGraph\s+\d+\s": "is a Ligra adjacency graph. Write it as one edge a line",
    rb"(?:graph|flowchart) (?:TB|TD|BT|LR|RL)\s[^\n]*\n?[^\n]*--": (
        "is a Mermaid diagram. Write it as one edge a line"
    ),
    rb"(?:\s|#[^\r\n]*)*+@(?:prefix|base)\s[^\r\n]*<": "is RDF in Turtle. Query its edges into a CSV file",
    rb"(?i)(?:\s|:?begin\b|//[^\r\n]*)*+(?:create|merge) \(\w*:": (
        "is a Cypher script. Load it, and export the graph with apoc.export.csv.all"
    ),
    rb"[^\r\n]{72,80}\r?\n[ \d]{42,80}\r?\n[RPCIrpci][SUHZRsuhzr][AEae] {5}": (
        "is a Harwell-Boeing matrix. Convert it with scipy.io.hb_read and scipy.io.mmwrite"
    ),
}


def check_not_foreign(head: bytes, name: str) -> None:
    head = head[: 1 << 16].removeprefix(b"\xef\xbb\xbf")
    for magic, what in _FOREIGN.items():
        if re.match(magic, head):
            raise UserError(f"{name} {what}{'' if what.endswith('?') else '.'}")
