"""Random names, values and Python. Few names are used, so that statements often meet."""
from __future__ import annotations

from random import Random
from typing import Callable, Sequence, TypeVar

Item = TypeVar("Item")

# A value refers only to variables further right, or nearly every program would fail with a cycle.
VARIABLES = "ABCDEFGH"
WORDS = ["a", "b", "c", "a", "b", "x", "y", "a-b", "é", "1"]
OVERRIDES = ["x", "y", "z", "x", "y", "w", "x-1", "class-v"]
FLAGS = ["fa", "fb", "doc"]
SHELL_FUNCTIONS = ["sh_a", "sh_b", "sh_c"]
PYTHON_FUNCTIONS = ["py_a", "py_b"]
FILTERS = ["val.upper()", "val + ' b'", None]
TASKS = ["do_one", "do_two", "do_three"]


class Expressions:
    def __init__(self, random: Random) -> None:
        self.random = random
        # Each batch has a character: how few names it uses, how much is Python, and how much its recipes add.
        self.lowest_rank = self.pick([0, 0, 3, 5, 5])
        self.override_names = self.pick([OVERRIDES, OVERRIDES, ["x", "y"], ["x", "y", "x-1"]])
        self.python_share = self.pick([1, 1, 3])
        self.longest_recipe = self.pick([4, 12, 25])

    def chance(self, odds: float) -> bool:
        return self.random.random() < odds

    def pick(self, items: Sequence[Item]) -> Item:
        return self.random.choice(items)

    def weighted(self, *choices: tuple[float, Callable[[], Item]]) -> Item:
        return self.random.choices([make for _, make in choices], [weight for weight, _ in choices])[0]()

    def several(self, make: Callable[[], Item], least: int, most: int) -> list[Item]:
        return [make() for _ in range(self.random.randint(least, most))]

    def words(self) -> str:
        return " ".join(self.several(lambda: self.pick(WORDS), 1, 2))

    def condition(self) -> str:
        return "".join(":" + self.pick(self.override_names + ["${O1}", "${O2}", "pn-${PN}"])
                       for _ in range(self.pick([1, 1, 1, 1, 2, 2, 3])))

    def target(self) -> tuple[str, int]:
        """A name to write to, and the rank of the first variable that its value may use."""
        rank = self.random.randrange(self.lowest_rank, len(VARIABLES))
        name = VARIABLES[rank]
        if self.chance(0.1):
            name, rank = "P_" + self.pick(["x", "y", "z", "${O1}", "${O2}"]), len(VARIABLES)
        return name + (self.condition() if self.chance(0.3) else ""), rank + 1

    def edit(self) -> str:
        return self.pick([":append", ":prepend", ":remove"]) + (self.condition() if self.chance(0.4) else "")

    def source(self, rank: int) -> str:
        """A name to read."""
        if rank >= len(VARIABLES):
            return self.pick(["O1", "O2", "UNSET", "PV"])
        name = self.pick(VARIABLES[max(rank, self.lowest_rank):])
        return self.weighted((20, lambda: name), (1, lambda: f"{name}:{self.pick(OVERRIDES)}"),
                             (2, lambda: self.pick(["P_x", "P_y", "O1", "PN", "UNSET"])))

    def reference(self, rank: int) -> str:
        if rank <= VARIABLES.index("F") and self.chance(0.2):
            return self.pick(["${${N1}}", "${P_${O1}}", "${P_${O2}}", "${G:${O1}}"])
        return "${" + self.source(rank) + "}"

    def inline(self, rank: int) -> str:
        name, other, words = self.source(rank), self.source(rank), self.words()
        get = f"(d.getVar('{name}') or '')"
        return self.pick([
            f"d.getVar('{name}')", f"d.getVar('{name}', False)", f"{get}.upper()", f"len({get}.split())",
            f"bb.utils.contains('{name}', '{words}', 'b', 'c', d)",
            f"bb.utils.contains('{name}', '{words}', '${{{other}}}', '', d)",
            f"bb.utils.contains_any('{name}', '{words}', 'a', 'x', d)",
            f"bb.utils.filter('{name}', '{words}', d)",
            f"d.getVar('{other}') if 'a' in {get} else 'c'",
            "d.getVar('P_' + (d.getVar('O1') or 'x'))" if rank < len(VARIABLES) else "1 + 1",
            f"d.getVarFlag('{name}', '{self.pick(FLAGS)}')" if rank < len(VARIABLES) else "None",
            f"sorted(d.getVarFlags('{name}') or [])",
            f"d.expand('$' + '{{{name}}}')", f"len(d.expand('${{{name}}}'))" if self.chance(0.2) else "'a b'",
            f"{{'k': 'a'}}['k'] + {get}", f"first(d, '{name}')", f"in_copy(d, '{name}', '{self.pick(OVERRIDES)}')",
            f"oracle.words.ordered(d, '{name}')", "oracle.words.last(d)" if rank < len(VARIABLES) else "PV",
            f"own(d, '{name}')", f"[w for w in {get}.split() if w != 'a']", "O2 + PN[:1]",
            f"bb.utils.contains('{name}', ['a'], 'a', 'b', d)", f"d.getVar('{name}', True, True)",
            f"bb.data.inherits_class('k{self.random.randrange(4)}', d)",
            f"d.setVar('Z_a', '{words}') or {get}" if self.chance(0.3) else "d.getVar('Z_a')",
        ])

    def value(self, rank: int, python: float = 2) -> str:
        parts = self.several(lambda: self.weighted(
            (6, self.words), (4, lambda: self.reference(rank)), (python, lambda: "${@" + self.inline(rank) + "}"),
            (0.3, lambda: self.pick(["", " ", "\t", "$", "$a", "${}", "#"]))), 1, 3)
        return self.pick(["", "", " "]) + self.pick([" ", " ", " ", "", "  "]).join(parts) + self.pick(["", "", " "])

    def overrides(self) -> str:
        parts = [*self.override_names, "${O1}", "${O2}", "${@bb.utils.contains('O2', 'x', 'z', 'w', d)}",
                 "${@d.getVar('O1')}", "${@d.getVar('O' + '2')}"]
        return ":".join(self.several(lambda: self.pick(parts), 1, 3))

    def read(self, store: str) -> str:
        name, flag = self.source(0), self.pick(FLAGS)
        return store + self.pick([
            f".getVar('{name}')", f".getVar('{name}')", f".getVar('{name}')", f".getVar('{name}', False)",
            f".getVar('{name}', True, True)", f".getVarFlag('{name}', '{flag}')",
            f".getVarFlag('{name}', '{flag}', False)", f".getVarFlags('{name}')",
            f".getVarFlags('{name}', ['fa'])", f".expand({self.value(0)!r})", f".hasOverrides('{name}')",
            ".getVar('OVERRIDES')", f".get('{name}')", f".__contains__('{name}')",
            f".expandWithRefs({self.value(0)!r}, None).references & set('{VARIABLES}') >= set('{name[0]}')",
        ])

    def write(self, store: str) -> str:
        (name, rank), flag = self.target(), self.pick(FLAGS)
        value = repr(self.value(rank))
        # Moving a value to the left keeps the order of references.
        left = self.pick(VARIABLES[self.lowest_rank:rank]) + (self.condition() if self.chance(0.2) else "")
        # BitBake takes many seconds to fail at renaming a variable to one of its own conditional values.
        left = "Z_d" if left.startswith(name + ":") else left
        return store + self.pick([
            f".setVar('{name}', {value})", f".setVar('{name}', {value})", f".setVar('{name}{self.edit()}', {value})",
            f".appendVar('{name}', {value})", f".prependVar('{name}', {value})", f".delVar('{name}')",
            f".renameVar('{name}', '{left}')", f".setVarFlag('{name}', '{flag}', {value})",
            f".appendVarFlag('{name}', '{flag}', {value})", f".prependVarFlag('{name}', '{flag}', {value})",
            f".delVarFlag('{name}', '{flag}')", f".setVarFlags('{name}', {{'fb': {value}}})",
            self.pick([f".delVarFlags('{name}')", f".setVar('{name}', None)", f".setVar('{name}', '')"]),
            # No list, since BitBake's cache cannot store a hash input that is one.
            self.pick([f".setVarFlag('{name}', '{flag}', {self.pick(['None', '1', 'True', '0', '()'])})",
                       f".setVar('{name}', {value}, parsing=True)",
                       f".setVarFilter('{name.split(':')[0]}', {self.pick(FILTERS)!r})"]),
            f".setVar('{self.pick(['O1', 'O2'])}', '{self.pick(OVERRIDES)}')",
            f".{self.pick(['appendVar', 'prependVar', 'setVar'])}('OVERRIDES', {':' + self.overrides() + ':'!r})",
        ])

    def late_write(self) -> str:
        """A copy sees its parent's later write only where it does not remember an expansion."""
        outer, inner = sorted(self.random.sample(VARIABLES[self.lowest_rank:], 2))
        steps = [f"seen.append(c.getVar('{outer}'))", f"seen.append(c.getVar('{inner}'))", "c.setVar('Z_c', '1')",
                 f"c.delVarFlag('{inner}', 'fa')", f"seen.append({self.read('c')})", self.write("c")]
        if self.chance(0.2):
            read = f"seen.append(c.getVarFlag('{inner}', 'fb', {self.chance(0.8)}))"
            return f"c = d.createCopy(); {read}; d.setVarFlag('{inner}', 'fb', '{self.words()}'); {read}"
        return "; ".join([f"d.setVar('{outer}', {self.pick(['${%s}' % inner, self.value(VARIABLES.index(inner))])!r})",
                          "c = d.createCopy()", *self.random.choices(steps, [4, 1, 3, 1, 1, 1], k=4),
                          f"d.setVar('{inner}', '{self.words()}')", *self.random.choices(steps[:2] + steps[4:5], k=3)])

    def python_line(self) -> str:
        """For a function that has the datastores `d`, `c` and `e`, and the list `seen`."""
        store = self.pick("dddcce")
        return self.weighted(
            (8, lambda: self.write(store)),
            (8, lambda: f"seen.append({self.read(store)})"),
            (2, lambda: "seen += [{0}]; {1}; seen += [{0}]".format(self.read(store), self.write(self.pick("dc")))),
            (4, lambda: f"seen.append({store}.getVar('{self.source(0)}'))"),
            (0.7, self.late_write),
            (2, lambda: self.pick(["c = d.createCopy()", "e = c.createCopy()", "e = bb.data.createCopy(d)"])),
            (2, lambda: f"seen.append({self.inline(0)})"),
            (2, lambda: f"if bb.utils.contains('{self.source(0)}', 'a', True, False, {store}): {self.write(store)}"),
            (0.7, lambda: f"seen.append(sorted(k for k in {store}.keys() if k[0] in 'AFG' and k[1:2] in ':'))"),
            (0.3, lambda: f"bb.data.expandKeys({store})"),
            (0.2, lambda: f"{store}.expandVarref('{self.pick(['O1', 'N1'])}')"),
            (0.3, lambda: f"bb.build.addtask('do_three', 'do_build', '{self.pick(TASKS[:2])}', d)"),
            (0.2, lambda: f"bb.build.deltask('{self.pick(TASKS)}', d)"),
            (0.4, lambda: f"d.appendVarFlag('{self.pick(TASKS)}', 'vardeps', ' {self.source(0)}')"),
        )

    def shell_line(self) -> str:
        call, reference = self.pick(SHELL_FUNCTIONS), self.reference(0)
        return self.pick([
            call, f'echo "{reference}"', f'{call} "{reference}" | cat', f'if {call}; then echo "{reference}"; fi',
            f'v=$({call} a)', f'echo {call}', f'for v in a b; do {call} $v; done', f'# {call} {reference}',
            f'echo "${{@{self.inline(0)}}}"', f'case $v in a) {call};; esac', f'V=1 {call} && echo "`{call}`"',
            f"${{@bb.utils.contains('{self.source(0)}', 'a', '{call}', ':', d)}}",
        ])
