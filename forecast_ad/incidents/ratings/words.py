"""The words behind an incident: what marks its reviews against the item's usual ones."""

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import xlogy

_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}ー"
_BREAK = r"[^\pL\pN\pM\p{So}'\x{2019} ]+"
_READ = 1000  # characters of a review
_PHRASE, _CHARACTERS = 3, (2, 3, 4)  # words in a phrase; in scripts without spaces, characters
_FEWEST, _SURPRISE, _LIFT = (
    3,
    11.0,
    2.0,
)  # reviews with a term; its G statistic; its times as common
_SHOWN, _EXAMPLES = 8, 3
_SHINGLE, _LONG_ENOUGH, _ALIKE = 4, 20, 0.6  # "Great app" twice is no copy


class Words(NamedTuple):
    terms: list[tuple[str, float, float]]
    """Each with the share of the incident's reviews that have it, and of the usual ones."""
    examples: list[str]
    copies: list[tuple[int, str]]
    """Groups of reviews that are nearly the same: how many, and one of them."""
    reviews: int


def words_behind(during: list[str], usual: list[str]) -> Words:
    during, usual = ([text[:_READ] for text in texts if text.strip()] for texts in (during, usual))
    if not during:
        return Words([], [], [], 0)
    own = [_terms(clauses) for clauses in _clauses(during)]
    others = [_terms(clauses) for clauses in _clauses(usual)]
    terms = _marks(own, others) if others else []
    marks = {term for term, *_ in terms}
    typical = sorted(
        range(len(during)), key=lambda at: -len(own[at] & marks) / np.sqrt(len(during[at]) + 200)
    )
    # The most typical review with each of the first terms, then the most typical of all.
    shown = [next(at for at in typical if term in own[at]) for term, *_ in terms[:_EXAMPLES]]
    examples = list(dict.fromkeys(during[at] for at in shown + typical))[:_EXAMPLES]
    return Words(terms, examples, _copies(during), len(during))


def _clauses(texts: list[str]) -> list[list[tuple[str, bool]]]:
    """Each text's runs of words, with whether their script does without spaces."""
    folded = pa.array([unicodedata.normalize("NFKC", text).lower() for text in texts], pa.string())
    folded = pc.replace_substring_regex(folded, r"\p{So}", r" \0 ")
    folded = pc.replace_substring_regex(folded, _BREAK, "\n")
    marked = pc.replace_substring_regex(folded, f"[{_UNSPACED}]+", "\n\t\\0\n")
    return [
        [(run.strip(), run.startswith("\t")) for run in text.split("\n")]
        for text in marked.to_pylist()
    ]


def _terms(clauses: list[tuple[str, bool]]) -> set[str]:
    found = set()
    for run, unspaced in clauses:
        parts, glue = (list(run), "") if unspaced else (run.split(), " ")
        for size in _CHARACTERS if unspaced else range(1, _PHRASE + 1):
            found |= {glue.join(parts[at : at + size]) for at in range(len(parts) - size + 1)}
    return found


def _marks(own: list[set[str]], others: list[set[str]]) -> list[tuple[str, float, float]]:
    """The most surprising terms, leaving out those that stand in the same reviews as a better."""
    inside, outside = (Counter(term for terms in side for term in terms) for side in (own, others))
    names = sorted(term for term, count in inside.items() if count >= _FEWEST)
    here, there = (np.array([side[term] for term in names], float) for side in (inside, outside))

    def fit(hits: np.ndarray, size: int) -> np.ndarray:
        return xlogy(hits, hits / size) + xlogy(size - hits, 1 - hits / size)

    surprise = 2 * (
        fit(here, len(own)) + fit(there, len(others)) - fit(here + there, len(own) + len(others))
    )
    surprise[here / len(own) < _LIFT * there / len(others)] = 0
    ranked = np.lexsort(([-len(term) for term in names], -surprise.round(6)))
    chosen: dict[int, set[int]] = {}
    for at in ranked[surprise[ranked] >= _SURPRISE][: 25 * _SHOWN]:
        term, having = names[at], {n for n, terms in enumerate(own) if names[at] in terms}
        if not any(
            len(having & theirs) > (0.4 if _overlap(term, names[other]) else 0.85) * len(having)
            for other, theirs in chosen.items()
        ):
            chosen[at] = having
    return [
        (names[at], round(here[at] / len(own), 3), round(there[at] / len(others), 3))
        for at in list(chosen)[:_SHOWN]
    ]


def _overlap(first: str, second: str) -> bool:
    return first in second or second in first or bool(set(first.split()) & set(second.split()))


def _copies(texts: list[str]) -> list[tuple[int, str]]:
    """Reviews that share most of their runs of a few characters."""
    codes: dict[str, int] = {}
    rows, columns = [], []
    for row, text in enumerate(texts):
        plain = re.sub(r"[\W_]+", " ", text.lower()).strip()
        if len(plain.encode()) >= _LONG_ENOUGH:
            shingles = {plain[at : at + _SHINGLE] for at in range(len(plain) - _SHINGLE + 1)}
            columns += [codes.setdefault(one, len(codes)) for one in shingles]
            rows += [row] * len(shingles)
    has = sparse.csr_array(
        (np.ones(len(rows), np.float32), (rows, columns)), (len(texts), len(codes))
    )
    shared = (has @ has.T).toarray()
    alike = shared > _ALIKE * (shared.diagonal() + shared.diagonal()[:, None] - shared)
    groups = connected_components(sparse.csr_array(alike), directed=False)[1]
    _, first, sizes = np.unique(groups, return_index=True, return_counts=True)
    largest = np.argsort(-sizes, kind="stable")[:_EXAMPLES]
    return [(int(sizes[at]), texts[first[at]]) for at in largest if sizes[at] > 1]
