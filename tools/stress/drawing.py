"""Choosing the steps of a life at random.

Faults lie where a content has a history, so a life has few files and many commands. Each life
also has its own habits: a few kinds of file, a few qualities, and its own mix of rules with many
left out. Some lives thus repeat a few commands often, which an even mix would hardly ever do.
"""

import random
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

from tools.stress import files, golden
from tools.stress.machine import HAS_NOW, HAS_OFFLOAD, HAS_SYNC, Machine, floors
from tools.stress.model import EXACT
from tools.stress.reading import QUALITIES

Arguments = dict[str, Any]
_HARMS = ("vanish", "vanish with parity", "empty", "cut", "flip")
_GROWTH = ("retake", "retake", "tag", "write")  # a life begins so, to get related files
_STEMS = ("IMG_1", "IMG_2", "d/IMG_1")


@dataclass(frozen=True)
class Step:
    """One call of a rule of the machine."""

    rule: str
    arguments: Arguments

    def __str__(self) -> str:
        return f"{self.rule}({', '.join(f'{k}={v!r}' for k, v in self.arguments.items())})"


@dataclass(frozen=True)
class Rule:
    """How a rule is drawn: its weight, the share of lives that use it, and its arguments."""

    weight: float
    share: float
    draw: Callable[["User"], Arguments]
    changes_source: bool = False


# A new rule needs a method of `Machine` and a row here.
RULES = {
    "write": Rule(1.5, 0.5, lambda u: u.new_file(), True),
    "retake": Rule(1, 0.9, lambda u: {**u.file(), "to": u.place()}, True),
    "tag": Rule(1.5, 0.6, lambda u: {**u.file(), "number": u.random.randrange(4)}, True),
    "rot": Rule(1, 0.25, lambda u: u.file(), True),
    "duplicate": Rule(1, 0.2, lambda u: {**u.file(), "to": u.place()}, True),
    "rename": Rule(1, 0.2, lambda u: {**u.file(), "to": u.place()[1]}, True),
    "delete": Rule(1, 0.25, lambda u: u.file(), True),
    "extract_and_rate": Rule(1, 0.3, lambda u: {**u.held(), "source": u.source()}, True),
    "pack": Rule(2, 1, lambda u: u.run()),
    "offload": Rule(1.5, 0.4 * HAS_OFFLOAD, lambda u: u.offload()),
    "remove": Rule(4, 0.9, lambda u: u.removal()),
    "compact": Rule(3, 0.75, lambda u: {"copy": u.copy(), **u.flag("now", 0.3 * HAS_NOW)}),
    "wait": Rule(1, 0.5 * HAS_NOW, lambda u: {}),
    "stage": Rule(3, 0.2, lambda u: {"source": u.source(), "quality": u.qualities[0]}),
    "sync": Rule(3, 1, lambda u: {**u.pair(), **u.flag("reread", 0.2)}),
    "rsync": Rule(2, 1, lambda u: u.pair()),
    "meet": Rule(1.5, 1, lambda u: {}),
    "harm": Rule(4, 1, lambda u: {**u.numbered(), "how": u.random.choice(_HARMS)}),
    "repair": Rule(3, 1, lambda u: {"copy": u.copy()}),
    "come_back": Rule(3, 1, lambda u: u.numbered()),
    "move_the_packs_alone": Rule(0.5, 0.3, lambda u: {"copy": u.copy()}),
    "check": Rule(0.5, 1, lambda u: u.numbered()),
}
# The ways in which the copies of one life meet.
_LINKS = (
    (),
    (),
    (),
    ("meet",),
    ("meet",),
    ("meet",),
    ("sync",),
    ("sync",),
    ("rsync",),
    ("sync", "rsync"),
)
OPTIONS = ("golden", "lossy", "lossy_heic", "interrupt")  # can be left out, like rules


class User:
    """The habits of one life, and the steps that follow from them."""

    def __init__(self, machine: Machine, chance: random.Random, without: Collection[str]) -> None:
        self.machine, self.random = machine, chance
        self.without = {*without, *(() if HAS_SYNC else ("sync",))}
        self.links = chance.choice([each for each in _LINKS if self.without.isdisjoint(each)])
        unused = self.without | {"meet", "sync", "rsync"} - set(self.links)
        if chance.random() > 0.3:
            unused |= {"harm", "repair", "come_back"}
        self.weights = {
            name: rule.weight * chance.choice((0.5, 1, 3))
            for name, rule in RULES.items()
            if name not in unused and chance.random() < rule.share
        }
        self.kinds = [*chance.sample(files.JPEG_KINDS, 2), *chance.sample(files.OTHER_KINDS, 2)]
        self.scenes = chance.sample(files.SCENES, chance.randint(1, 2))
        self.sources = list(machine.sources)[: chance.randint(1, 2)]
        is_exact = "lossy" in self.without or chance.random() < 0.5
        modes = [None] if is_exact else chance.sample([*QUALITIES, None], 2)
        self.qualities = sorted(modes, key=lambda quality: quality or EXACT)
        self.persistence = chance.choice((0.6, 0.9))
        self.repetition = chance.choice((0, 0.15, 0.3))
        self.is_fast = chance.random() < 0.2
        self.last: Arguments = {}  # the latest value of each argument

    def steps(self, count: int) -> Iterator[Step]:
        """A start, about `count` further steps, and a check of each copy."""
        yield from self._start()
        done: list[Step] = []
        while len(done) < count:
            for step in self._next(done):
                if not self._is_idle(step, done) or self.random.random() < 0.1:
                    done.append(step)
                    yield step
        if self.links:
            yield self._step(self.links[0])
        for copy in self.machine.copies:
            yield Step("check", {"copy": copy})

    def _next(self, done: list[Step]) -> list[Step]:
        """A random step, the one that usually follows the last, or the last few over again."""
        chance, previous = self.random, done[-1].rule if done else "pack"
        (rule,) = chance.choices(list(self.weights), list(self.weights.values()))
        if RULES[previous].changes_source and chance.random() < 0.8:
            rule = chance.choice(["pack", *(r for r in ("stage", "offload") if r in self.weights)])
        elif previous == "offload" and chance.random() < 0.5:
            rule = "write"
        elif previous in ("remove", "compact") and chance.random() < 0.7:
            rule = chance.choice(
                [r for r in ("pack", "compact") if r in self.weights.keys() - {previous}]
            )
        elif previous == "harm" and "sync" in self.weights and chance.random() < 0.5:
            rule = "sync"
        elif previous == "sync" and "harm" in self.weights and chance.random() < 0.3:
            rule = "harm"
        elif len(done) < 3 and (growth := [r for r in _GROWTH if r in self.weights]):
            rule = chance.choice(growth)
        elif done and chance.random() < self.repetition:
            return done[-chance.randint(2, 4) :] * chance.randint(1, 3)
        return [self._step(rule)]

    def _is_idle(self, step: Step, done: list[Step]) -> bool:
        """Whether a step is likely to change nothing. Few of those are worth their time."""
        given, machine = step.arguments, self.machine
        if step.rule == "pack":
            held = machine.copies[given["copy"]].model.required()
            asked = floors(tree := machine.sources[given["source"]], given["quality"], False)
            return all(held.get(item, 0) >= asked[item[0]] for item in tree.items())
        if step.rule == "offload":
            return all(file.is_link for file in machine.sources[given["source"]].values())
        if step.rule == "remove":
            held = machine.copies[given["copy"]].model.required()
            return all(path != given["name"] for path, _ in held)
        if step.rule in ("come_back", "repair"):
            return not machine.copies[given["copy"]].away
        return step.rule in ("compact", "meet", "stage", "check") and done[-1:] == [step]

    def _start(self) -> Iterator[Step]:
        chance, is_mirrored = self.random, "meet" in self.links
        copies = "a" if not self.links else "ab" if is_mirrored else chance.choice(("ab", "abc"))
        hosts = bool(self.links) and (is_mirrored or chance.random() < 0.5)
        parity = int(chance.random() < (0.7 if "harm" in self.weights else 0.1))
        settings = {"copies": copies, "mirrored": is_mirrored, "hosts": hosts, "parity": parity}
        yield Step("start", settings)
        if "golden" not in self.without and chance.random() < 0.35:
            format = chance.choice(golden.FORMATS)
            photo, other = (chance.choice(golden.sorts(format, each)) for each in (True, False))
            keep = golden.with_siblings(format, chance.choice(photo))
            keep += [chance.choice(other)] if chance.random() < 0.3 else []
            yield Step("start_from_golden", {"format": format, "keep": keep})
        else:
            yield Step("write", self.new_file(self.kinds[0]))
        self.last |= {"copy": "a", "source": self.source(), "quality": self.qualities[0]}
        yield Step("pack", {name: self.last[name] for name in ("copy", "source", "quality")})
        for other in copies[1:]:
            yield Step(self.links[0], {} if is_mirrored else {"copy": "a", "other": other})

    def _step(self, rule: str) -> Step:
        step = Step(rule, RULES[rule].draw(self))
        self.last |= step.arguments
        return step

    def _again(self, argument: str, values: Collection[Any]) -> Any:
        """One of the values. People tend to stay with the file or the copy that they last used."""
        if self.last.get(argument, "") in values and self.random.random() < self.persistence:
            return self.last[argument]
        return self.random.choice(list(values))

    def flag(self, name: str, share: float) -> Arguments:
        return {name: True} if name not in self.without and self.random.random() < share else {}

    def copy(self) -> str:
        return self._again("copy", self.machine.copies)

    def pair(self) -> Arguments:
        copy, other = self.random.sample(list(self.machine.copies), 2)
        return {"copy": copy, "other": other}

    def numbered(self) -> Arguments:
        return {"copy": self.copy(), "which": int(self.random.expovariate(0.25))}

    def source(self) -> str:
        """A source that has files, if there is one."""
        return self._again(
            "source", [s for s in self.sources if self.machine.sources[s]] or ["one"]
        )

    def place(self, suffix: str = ".JPG") -> tuple[str, str]:
        """A source and a name in it. Most of the time the name is free, if one is."""
        source, names = self._again("source", self.sources), [stem + suffix for stem in _STEMS]
        free = [name for name in names if name not in self.machine.sources[source]]
        return source, self.random.choice(free if free and self.random.random() < 0.7 else names)

    def new_file(self, kind: str | None = None) -> Arguments:
        kind = kind or self.random.choice(self.kinds)
        source, name = self.place(files.KINDS[kind][0])
        self.last |= {"source": source, "name": name}
        scene = self.random.choice(self.scenes)
        return {"source": source, "name": name, "kind": kind, "scene": scene}

    def file(self) -> Arguments:
        source = self.source()
        names = sorted(self.machine.sources[source]) or ["IMG_1.JPG"]
        return {"source": source, "name": self._again("name", names)}

    def held(self) -> Arguments:
        copy = self.copy()
        names = sorted({each.info.path for each in self.machine.copies[copy].found})
        return {"copy": copy, "name": self._again("name", names or ["IMG_1.JPG"])}

    def removal(self) -> Arguments:
        """Half of the time it is of a photo that another is coded from, if there is one."""
        chosen = self.held()
        found = self.machine.copies[chosen["copy"]].found
        parents = sorted({each.info.parent for each in found if each.info.parent})
        if parents and self.random.random() < 0.5:
            chosen["name"] = self._again("name", parents)
        versions = [each.info.version for each in found if each.info.path == chosen["name"]]
        if len(versions) > 1 and self.random.random() < 0.7:
            chosen["version"] = self.random.choice(versions)
        return chosen

    def offload(self) -> Arguments:
        chosen = self.run()
        others = sorted(self.machine.copies.keys() - {chosen["copy"]})
        if "sync" in self.links and self.random.random() < 0.6:
            chosen["other"] = self.random.choice(others)
        return chosen

    def run(self) -> Arguments:
        quality = self._again("quality", self.qualities)
        chosen = {"copy": self.copy(), "source": self.source(), "quality": quality}
        chosen |= self.flag("reread", 0.05)
        if quality and "heic" in self.kinds:
            chosen |= self.flag("lossy_heic", 0.6)
        if self.is_fast and self.random.random() < 0.5:
            chosen["effort"] = "fast"
        if self.flag("interrupt", 0.07):
            chosen["stop_after"] = self.random.randrange(1, 15_000)
        return chosen
