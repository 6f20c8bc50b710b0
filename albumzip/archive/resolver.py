"""Finding the contents that a content must be decoded from.

Several contents may hold the image that another needs, and any of them may be damaged, or need
an image in turn, even in a circle. So the question is one of reachability. A content that needs
nothing is reachable, and any other is reachable once a provider of its need is. Working forward
from the roots finds every content that can be decoded, and looks at each record once.
"""

import heapq
import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

from albumzip.archive.contents import Need
from albumzip.archive.packreader import StoredContent
from albumzip.limits import MAX_REFERENCES


@dataclass(frozen=True, slots=True)
class Chain:
    """A content that meets a need, and behind it the chain that meets its own need."""

    provider: StoredContent
    need: Need
    rest: "Chain | None"
    length: int
    cost: int

    def links(self) -> "list[Chain]":
        """This chain and each shorter one behind it, down to the root."""
        links = [self]
        while rest := links[-1].rest:
            links.append(rest)
        return links


class Resolver:
    """Finds the cheapest chain for each need. Answers are kept, and threads may share them.

    `providers` gives the contents that meet a need, the preferred first. `is_sound` may reject the
    first link of a chain, whose other links have passed already.
    """

    def __init__(
        self,
        providers: Callable[[Need], Sequence[StoredContent]],
        is_sound: Callable[[Chain], bool] = lambda _: True,
        cost: Callable[[StoredContent], int] = lambda _: 1,
    ) -> None:
        """Nothing is searched yet. A chain costs the sum of its links' `cost`."""
        self._providers, self._is_sound, self._cost = providers, is_sound, cost
        self._chains: dict[Need, Chain] = {}
        self._unmet: set[Need] = set()
        self._lock = threading.Lock()

    def chain(self, need: Need) -> Chain | None:
        """The cheapest sound chain that meets a need, or None if there is none.

        Chains longer than `MAX_REFERENCES` do not count. The answer is kept, and None is too, until
        `forget_unmet`.
        """
        with self._lock:
            if need not in self._chains and need not in self._unmet:
                self._settle(need)
            return self._chains.get(need)

    def forget_unmet(self) -> None:
        """Forget which needs could not be met, because there are new providers."""
        with self._lock:
            self._unmet.clear()

    def _settle(self, wanted: Need) -> None:
        """Find and keep the cheapest chain for a need, and for each open need that it leads to.

        This is Dijkstra's algorithm, from the contents that need nothing.
        """
        waiting = self._open_needs(wanted)
        offers: list[tuple[int, int, Chain]] = []
        order = count()

        def release(met: Need | None) -> None:
            """Offer a chain for each provider that waited for a need which is now met."""
            rest = self._chains[met] if met else None
            length, cost = (rest.length, rest.cost) if rest else (0, 0)
            for need, provider in waiting.pop(met, ()) if length < MAX_REFERENCES else ():
                chain = Chain(provider, need, rest, length + 1, cost + self._cost(provider))
                heapq.heappush(offers, (chain.cost, next(order), chain))

        asked = {wanted, *filter(None, waiting)}
        for met in [need for need in waiting if need is None or need in self._chains]:
            release(met)
        while offers:
            chain = heapq.heappop(offers)[-1]
            if chain.need not in self._chains and self._is_sound(chain):
                self._chains[chain.need] = chain
                release(chain.need)
        self._unmet.update(need for need in asked if need not in self._chains)

    def _open_needs(self, wanted: Need) -> dict[Need | None, list[tuple[Need, StoredContent]]]:
        """Collect the unanswered needs that `wanted` leads to, each paired with each provider.

        The pairs are grouped by what the provider itself needs, which is None for a root.
        """
        waiting: dict[Need | None, list[tuple[Need, StoredContent]]] = defaultdict(list)
        needs = [wanted]
        for need in needs:
            for provider in self._providers(need):
                own = provider.content.need
                is_new = own not in waiting and own != wanted
                if own and is_new and own not in self._chains and own not in self._unmet:
                    needs.append(own)
                waiting[own].append((need, provider))
        return waiting
