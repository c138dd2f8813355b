"""Words that sit close together in an embedding and ask for different things."""

from collections import defaultdict
from collections.abc import Callable, Set

from proxy.semantic.rules.inflection import stem


class Contrasts:
    """Axes split by ";", whose sides are split by "/". Words on one side do not contrast."""

    def __init__(self, table: str, key: Callable[[str], str] = str) -> None:
        self._places: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for axis, sides in enumerate(table.split(";")):
            for side, members in enumerate(sides.split("/")):
                for word in members.split():
                    self._places[key(word)].append((axis, side))

    def between(self, first: Set[str], second: Set[str]) -> bool:
        """Whether, on some axis, each text takes a side that the other does not."""
        ours, theirs = self._sides(first), self._sides(second)
        return not {axis for axis, _ in ours - theirs}.isdisjoint(axis for axis, _ in theirs - ours)

    def _sides(self, words: Set[str]) -> set[tuple[int, int]]:
        return {place for word in words for place in self._places.get(word, ())}


ANTONYMS = Contrasts(
    """
    enable activate / disable deactivate;
    increase raise rise grow boost / decrease reduce lower fall drop shrink;
    add insert create / remove delete subtract erase; open / close shut;
    start resume / stop end finish pause; buy / sell / rent lease; send / receive; push / pull;
    import / export; upload / download; win / lose; gain / lose; profit / loss; lend / borrow;
    deposit / withdraw withdrawal; credit / debit; give / take;
    accept approve allow permit / reject decline deny refuse block forbid ban;
    succeed success pass / fail failure; show reveal / hide; join / leave quit;
    arrive arrival / depart departure; enter entry / exit; hire / fire; attach / detach;
    expand / collapse; merge combine / split; read / write; ask / answer; teach / learn;
    love like / hate; remember / forget; attack / defend; cause / prevent cure; keep / discard;
    find / lose; freeze / melt thaw boil; birth born / death die; alive live / dead die;
    marry / divorce; renew / cancel; hot hotter hottest warm heat / cold colder coldest cool;
    big bigger biggest / small smaller smallest tiny; high higher highest / low lower lowest;
    long longer longest tall taller tallest / short shorter shortest;
    fast faster fastest / slow slower slowest; good better best / bad worse worst;
    good / better / best; cheap cheaper cheapest / expensive; free / premium;
    rich richer richest / poor poorer poorest;
    old older oldest / new newer newest young younger youngest;
    early earlier earliest / late later latest;
    easy easier easiest simple / hard harder hardest difficult complex;
    strong stronger strongest / weak weaker weakest; heavy heavier heaviest / light lighter lightest;
    light bright / dark; wet / dry; full / empty; thick / thin; wide / narrow; deep / shallow;
    loud / quiet; hard / soft; happy / sad angry; clean / dirty; nearest near / far farthest furthest;
    safe / dangerous risky toxic; true / false; correct right / wrong; positive / negative;
    maximum max / minimum min; ascending / descending; top / bottom; left / right; front / back rear;
    forward / backward; north northern / south southern / east eastern / west western;
    horizontal / vertical; inner internal interior indoor / outer external exterior outdoor;
    odd / even; public / private; local domestic / remote global international foreign;
    online / offline; input / output; virtual digital / physical;
    manual manually / automatic automatically auto; temporary / permanent; personal / business;
    incoming inbound / outgoing outbound; sender / recipient receiver; client / server;
    advantages pros strengths / disadvantages cons weaknesses;
    similarity similar same / difference different; synonym / antonym; majority / minority;
    include / exclude; optional / mandatory; beginner / advanced expert;
    man men male boy / woman women female girl; father dad / mother mom; husband / wife;
    son / daughter; brother / sister; king / queen; boyfriend / girlfriend; parent / child;
    adult / children child baby; landlord / tenant; employer / employee; buyer / seller;
    friend / enemy; supply / demand; gross / net; row / column; width / height / depth;
    uppercase / lowercase; singular / plural; sunrise / sunset;
    red / green / blue / yellow / black / white / orange / purple / pink / brown / gray""",
    stem,
)
DIRECTIONS = Contrasts(
    """before / after / during / within; above over / below under; up / down; on / off;
    in inside / out outside; for / against; until / since; with / without"""
)
LOGIC = Contrasts(
    """and / or; all every each both / some / most / few / either; more / less fewer; most / least fewest;
    always / sometimes / usually / often / rarely / ever; if / unless; because / although;
    many much / few little; everyone / someone; everything / something;
    can could may / must / should ought"""
)
PERSONS = Contrasts(
    """my mine / your yours / his / her hers / their theirs; i we / he / she; him / her / me / them;
    he / they; she / they"""
)


_REVERSING = ("un", "dis", "de", "non", "in", "im", "il", "ir", "anti", "mis", "re", "a", "ab", "counter")
_PAIRED = (
    *_REVERSING, "en", "ex", "con", "hyper", "hypo", "over", "under", "up", "down", "pre", "post", "micro",
    "macro", "inter", "intra", "sub", "super", "max", "min", "out", "endo", "exo", "homo", "hetero", "pro",
)  # fmt: skip


def differ_by_affix(first: Set[str], second: Set[str]) -> bool:
    """Whether two sets of stems hold a pair like lock and unlock, encode and decode, useful and useless."""
    return not (
        _without(first, _REVERSING).isdisjoint(second)
        and _without(second, _REVERSING).isdisjoint(first)
        and _without(first, _PAIRED).isdisjoint(_without(second, _PAIRED))
    )


def _without(stems: Set[str], prefixes: tuple[str, ...]) -> set[str]:
    roots = {word[:-3] for word in stems if word.endswith(("ful", "les"))}  # "less", as `stem` leaves it.
    for word in stems:
        if word.startswith(prefixes):
            roots.update(word[len(prefix) :] for prefix in prefixes if word.startswith(prefix))
    return {root for root in roots if len(root) > 2}
