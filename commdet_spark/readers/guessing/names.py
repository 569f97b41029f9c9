"""What the names of columns say about their content."""

import re
from collections.abc import Sequence

# In order of trust: a table with both source/target and start/end keeps times in the latter.
_PLAIN_ENDS = [
    ({"src", "source"}, {"dst", "target", "dest", "destination", "tgt", "trg"}),
    ({"from"}, {"to"}),
    ({"startid"}, {"endid"}),
]
_OTHER_ENDS = [
    ({"head"}, {"tail"}),
    ({"origin"}, {"dest", "destination"}),
    ({"sender"}, {"receiver", "recipient"}),
    ({"subject"}, {"object"}),
    ({"follower"}, {"followee", "followed"}),
    ({"uniqueidl"}, {"uniqueidr"}),  # Splink
]
_PAIRED_MARKS = [
    *_PLAIN_ENDS,
    *_OTHER_ENDS,
    *(({one}, {other}) for one, other in ("01", "12", "ab", "uv", "ij", ("start", "end"), ("left", "right"))),
]
_NEXT_MARK = {"1": "2", "2": "3", "b": "c", "j": "k"}
APOC = ("_id", "_start", "_end")  # Neo4j exports vertices and edges as one table with these columns
_FILLERS = {"id", "node", "vertex", "nodeid"}


def _listed(text: str) -> tuple[str, ...]:
    return tuple(text.split())


ID_NAMES = _listed("id vertex node nodeid vertexid userid name user member")
LABEL_NAMES = _listed(
    "community communityid truth groundtruth partition cluster clusterid modularityclass class group "
    "membership module club faction category label target leiden louvain"
)
_VERTEX_WORDS = _listed(
    "id vertex node name user member person people friend follower followee author coauthor actor character "
    "gene protein interactor page account customer item product employee manager parent child caller callee "
    "citing cited ego alter city airport word source target src dst from to sender receiver neighbor "
    "neighbour col column field"
)
_ATTRIBUTE_WORDS = _listed(
    "weight weights w time timestamp ts date day month year since created updated rating score value count "
    "amount cost distance length duration strength sign type kind label relation relationship interaction "
    "directed note notes comment description color colour index unnamed"
)

# Roles that one thing has towards another of its own kind: in a pair, beside any name, and among people.
_PAIRED_ROLES = {word for pair in _PAIRED_MARKS for side in pair for word in side if len(word) > 1} | set(
    _listed("orig caller callee called payer payee citing cited rater ratee rated truster trustor trustee")
    + _listed("lender borrower winner loser first second ego followees following")
)
_RELATIVES = set(
    _listed("parent child neighbor neighbour other related similar next previous alter duplicate")
)
_COMPANIONS = set(_listed("friend follower followee followed manager contact partner coauthor colleague"))
_PEOPLE = set(_listed("user person member employee author name account"))
_ALL = {*_VERTEX_WORDS, *_PAIRED_ROLES, *_RELATIVES, *_COMPANIONS}


def words(name: str) -> list[str]:
    """Split `FromNodeId`, `node_1` or Neo4j's `personId:START_ID(Person)` into what they say."""
    if neo4j := re.search(r":(START|END)_ID", name, re.IGNORECASE):
        return [neo4j[1].lower() + "id"]
    name = re.sub(r":(?:int|long|float|double|string|ID(?:\(.*\))?)$", "", name, flags=re.IGNORECASE) or name
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def key(name: str) -> str:
    return "".join(words(name))


def position_of(wanted: Sequence[str], names: Sequence[str]) -> int | None:
    """Return the column that has the first of the wanted names."""
    keys = [key(name) for name in names]
    return next((keys.index(name) for name in wanted if name in keys), None)


def plain_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Find the two ends by names that no pair of vertices is likely to have."""
    if set(APOC[1:]) <= set(names):
        return names.index(APOC[1]), names.index(APOC[2])
    return _named_pair(names, _PLAIN_ENDS)


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Find the two ends by their usual names, or by a pair such as geneA/geneB or from_user/to_user."""
    if ends := plain_ends(names) or _named_pair(names, _OTHER_ENDS):
        return ends
    pairs = _marked_pairs(names) or [
        (at, names.index(right))
        for at, name in enumerate(names)
        if name.endswith("id_l") and (right := f"{name[:-1]}r") in names
    ]
    of_vertices = [pair for pair in pairs if is_vertex_name(names[pair[0]])]
    if of_vertices:
        return of_vertices[0]
    # lat1/lat2 and start/end are pairs too, so a pair of unknown things must come first.
    first = next((at for at, name in enumerate(names) if key(name) != "id" and not is_attribute(name)), 0)
    return next((pair for pair in pairs if pair == (first, first + 1)), None)


def sure_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Find the named ends, unless they only begin a series such as V1, V2, V3."""
    if ends := named_ends(names):
        said, known = words(names[ends[1]]), {tuple(words(name)) for name in names}
        following = ((*said[:at], _NEXT_MARK.get(word), *said[at + 1 :]) for at, word in enumerate(said))
        return None if known.intersection(following) else ends
    return None


def noun(name: str) -> set[str]:
    """Return the words that say what a column holds: `bank` of `From Bank`, and none of `src_id`."""
    said = {word.removesuffix("id") if word.removesuffix("id") in _ALL else word for word in words(name)}
    return {word for word in said if len(word) > 1 and word.isalpha()} - _PAIRED_ROLES - _FILLERS


def are_one_kind(source: str, target: str) -> bool:
    """Tell whether two names are known as two roles of one kind of thing, as user and friend are."""
    if named_ends([source, target]) or source.casefold() == target.casefold():
        return True
    said = [{word.removesuffix("id") for word in words(name)} | set(words(name)) for name in (source, target)]
    ours, theirs = (noun(name) - _RELATIVES - _COMPANIONS for name in (source, target))
    if ours and theirs:
        return ours == theirs
    bare = [each for each, kind in zip(said, (ours, theirs), strict=True) if not kind]
    if any(each & _RELATIVES or (each & _COMPANIONS and ours | theirs <= _PEOPLE) for each in bare):
        return True
    # `id` beside `recipient` is that of a message, but beside `target` or `x` beside `y` tells of no kind.
    has_role = [bool(each & _PAIRED_ROLES - {"target", "to", "dst"}) for each in said]
    return len(bare) == 2 and (all(each & _PAIRED_ROLES for each in said) or not any(has_role))


def rival_ends(names: Sequence[str], ends: tuple[int, int]) -> list[tuple[int, int]]:
    """Return the other pairs of columns that are named as two ends are, or that share one name."""
    bare = [re.sub(r"(?:[._:]1|_duplicated_0)$", "", name) for name in names]
    twins = [(names.index(name), at) for at, name in enumerate(bare) if name in names[:at] and words(name)]
    pairs = twins + (_marked_pairs(names) if noun(names[ends[0]]) else [])
    return [
        pair
        for pair in pairs
        if not {*pair} & {*ends}
        and not is_attribute(names[pair[0]])
        and (names_vertices(names[pair[0]]) or not names_vertices(names[ends[0]]))
    ]


def names_vertices(name: str) -> bool:
    """Tell `from_user` from `from_bank`: whether the thing itself, and not its role, is a usual vertex."""
    return bool((noun(name) | _FILLERS.intersection(words(name)) - {"id"}) & set(_VERTEX_WORDS))


def declared_sides(source: str, target: str) -> list[str] | None:
    """Return the two kinds of vertex in Neo4j's `:START_ID(User)` or LDBC's `Person.id`, if they differ."""
    spaces = [re.search(r":(?:START|END)_ID\((.+)\)", name, re.IGNORECASE) for name in (source, target)]
    if not all(spaces) and not named_ends([source, target]):  # Source.id and Target.id are of one kind
        spaces = [re.fullmatch(r"([A-Z][A-Za-z]+)\.id", name) for name in (source, target)]
    sides = [found[1] for found in spaces if found]
    return sides if len(set(sides)) == 2 else None


def is_index(name: str) -> bool:
    """Tell the names that pandas and R give to the labels of their rows."""
    return name in ("", "Unnamed: 0", "__index_level_0__", "_c0")


def is_vertex_name(name: str) -> bool:
    return any(word.removesuffix("id") in _VERTEX_WORDS or word == "id" for word in words(name))


def is_attribute(name: str) -> bool:
    """Tell whether a column is about the edge, or is the unnamed index that pandas and R write."""
    return not (said := words(name)) or any(word in _ATTRIBUTE_WORDS for word in said)


def _named_pair(names: Sequence[str], pairs: list[tuple[set[str], set[str]]]) -> tuple[int, int] | None:
    exact = [key(name) for name in names]
    bare = [re.sub(f"(?:{'|'.join(sorted(_FILLERS))})+$", "", name) for name in exact]
    for sources, targets in pairs:
        for keys in (exact, bare):
            source = next((at for at, name in enumerate(keys) if name in sources), None)
            target = next((at for at, name in enumerate(keys) if name in targets), None)
            if source is not None and target is not None:
                return source, target
    return None


def _marked_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Return the pairs of columns whose names differ in one word that tells two ends apart."""
    columns = {tuple(words(name)): at for at, name in enumerate(names) if not is_attribute(name)}
    return [
        (at, columns[partner])
        for said, at in columns.items()
        for place, word in enumerate(said)
        for sources, targets in _PAIRED_MARKS
        if word in sources
        for mark in sorted(targets)
        if (partner := (*said[:place], mark, *said[place + 1 :])) in columns
    ]
