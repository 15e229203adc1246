"""Random layers. A batch shares its configuration and classes, and most recipes are an earlier one slightly changed."""
from __future__ import annotations

from random import Random

from expressions import FLAGS, OVERRIDES, PYTHON_FUNCTIONS, SHELL_FUNCTIONS, TASKS, VARIABLES, Expressions

# One line; or a heading, lines that can each be left out, and an ending.
Statement = list[str]
Files = dict[str, list[Statement]]

CONFIGURATION = "conf/random.conf"
GLOBAL_CLASS = "classes/everywhere.bbclass"
CLASSES = 6
OPERATORS = ["=", "=", "=", "?=", "??=", ":=", "+=", "=+", ".=", "=."]
# A `def` is visible to every later recipe of a process, so these never vary, but for `own`, which each recipe defines.
DEFINITIONS = [
    ["def own(d, name):\n    return ''\n"],
    ["def first(d, name):\n    return ''.join((d.getVar(name) or '').split()[:1]) + (d.getVar('O2') or '')\n"],
    ["def in_copy(d, name, override):\n    c = d.createCopy()\n    c.appendVar('OVERRIDES', ':' + override)\n"
     "    return c.getVar(name)\n"],
]
FAULTS = [
    'A = "${A}"\nZ_b := "${A}"', 'Z_b := "${@1 / 0}"', "require absent.inc", "inherit absent", 'A_append = "a"',
    'A = "open', "addhandler absent", 'H = "${@absent()}"', 'H = "${A}"', "python () {\n    bb.fatal('no')\n}",
    "python () {\n    raise bb.parse.SkipRecipe('no')\n}", "sh_a() {\n    if true\n}", "python py_a() {\n    if\n}",
    'O1 = "x"\nO1:x = "y"\nO1:y = "x"\nOVERRIDES = "${O1}"', 'do_one[depends] = "absent"', "EXPORT_FUNCTIONS do_one",
]


def text_of(statements: list[Statement]) -> str:
    return "".join(line + "\n" for statement in statements for line in statement)


class Programs(Expressions):
    def assignment(self) -> Statement:
        name, rank = self.target()
        if self.chance(0.3):
            name += self.edit()
            operator = self.pick(OPERATORS) if self.chance(0.15) else "="
        else:
            operator = self.pick(OPERATORS)
            name = self.weighted((16, lambda: name), (3, lambda: f"{name}[{self.pick(FLAGS)}]"),
                                 (1, lambda: f"export {name}"))
            # BitBake crashes when it expands a flag that was given a weak default and then a value.
            name = name.replace("[fa]", "[fb]") if operator == "??=" else name
        more = f" \\\n    {self.value(rank)}" if self.chance(0.05) else ""
        return [f'{name} {operator} "{self.value(rank, 2 * self.python_share)}{more}"']

    def steering(self) -> Statement:
        """A change to the variables that choose overrides and names."""
        name, word, operator = self.pick(["O1", "O2"]), self.pick(OVERRIDES), self.pick(["=", "=", "?=", "??="])
        return [self.pick([
            f'{name} {operator} "{word}"', f'{name} {operator} "{word}"', 'O1 = "${O2}"',
            f'{name}:{self.pick(["w", "class-v", "pn-${PN}"])} = "{self.pick("xyz")}"',
            f'N1 {operator} "{self.pick("FGH")}"', f'OVERRIDES .= ":{self.overrides()}"',
            f'OVERRIDES =. "{self.overrides()}:"', f'OVERRIDES:append = ":{self.overrides()}"',
            f'OVERRIDES = "{self.overrides()}:pn-${{PN}}"', f'OVERRIDES:append:{word} = ":{self.pick(OVERRIDES)}"',
        ])]

    def declaration(self) -> Statement:
        plain = self.target()[0].split(":")[0]
        return [self.pick([
            f"unset {plain}", f"unset {plain}[{self.pick(FLAGS)}]", f"export {plain}", f"export {plain}",
            f'{plain}[{self.pick(["export", "unexport"])}] = "{self.pick("01")}"',
        ])]

    def signature_flag(self) -> Statement:
        name, rank = self.target()
        if self.chance(0.5):
            name, rank = self.pick(TASKS + SHELL_FUNCTIONS + PYTHON_FUNCTIONS + ["do_build"]), 0
        names = " ".join(self.several(lambda: self.pick([self.source(0), "${N1}", "sh_c", "A[fa]"]), 1, 4))
        operator = self.pick(["=", "+=", "+=", "?="])
        return [self.pick([
            f'{name}[vardeps] {operator} "{names}"', f'{name}[vardeps] {operator} "{names}"',
            f'{name}[vardepsexclude] {operator} "{names}"', f'{name}[vardepvalue] = "{self.value(rank)}"',
            f'{name}[vardepvalueexclude] = "{self.pick(["a", " b|c", "${H}", "|a b"])}"',
            f'{name}[{self.pick(["prefuncs", "postfuncs"])}] += "{self.pick(SHELL_FUNCTIONS + PYTHON_FUNCTIONS)}"',
            f'{name}[{self.pick(["dirs", "fa", "exports"])}] = "{self.reference(rank)}"',
        ])]

    def setting(self) -> Statement:
        """What a configuration file may hold."""
        return self.weighted((12, self.assignment), (2, self.steering), (1, self.declaration), (2, self.signature_flag))

    def python_body(self, heading: str) -> Statement:
        return [f"{heading} {{\n    seen = []; c = d.createCopy(); e = c.createCopy()",
                *("    " + line for line in self.several(self.python_line, 1, 7 * self.python_share)),
                "    d.appendVar('SEEN', ascii(seen).replace('$', '%'))\n}"]

    def function(self, name: str = "") -> Statement:
        """A name keeps its language, since a mixture seldom parses."""
        if not name:
            name = self.pick(SHELL_FUNCTIONS + PYTHON_FUNCTIONS + TASKS)
            name += self.weighted((4, lambda: ""), (1, self.condition),
                                  (3, lambda: self.pick([":append", ":prepend"]) + self.pick(["", self.condition()])))
        if name.startswith("py_") or "do_two" in name:
            lines = self.several(lambda: self.weighted(
                (3, lambda: self.read("d")), (3, lambda: self.inline(0)), (1, lambda: self.write("d")),
                (2, lambda: f"bb.build.exec_func('{self.pick(SHELL_FUNCTIONS + PYTHON_FUNCTIONS)}', d)"),
                (1, lambda: f"{self.pick(PYTHON_FUNCTIONS)}(d)")), 1, 3)
            return [f"python {name}() {{", *("    " + line for line in lines), "    pass\n}"]
        heading = f"{'fakeroot ' if name.startswith('sh_') and self.chance(0.1) else ''}{name}() {{"
        return [heading, *("    " + line for line in self.several(self.shell_line, 1, 3)), "    :\n}"]

    def handler(self) -> Statement:
        name = f"on_{self.random.randrange(10 ** 6)}"
        event = self.pick(["RecipePreFinalise", "RecipePostKeyExpansion", "RecipeTaskPreProcess"])
        *lines, ending = self.python_body(f"python {name}()")
        return [*lines, f'{ending}\naddhandler {name}\n{name}[eventmask] = "bb.event.{event}"']

    def task(self) -> Statement:
        at = self.random.randrange(len(TASKS))
        name, earlier, later = TASKS[at], self.pick(["do_fetch", *TASKS[:at]]), self.pick(["do_build", *TASKS[at + 1:]])
        return [self.pick([
            f"addtask {name} after {earlier} before {later}", f"addtask {name[3:]} before do_build after {earlier}",
            f"addtask {name} before {later} do_build", f"addtask {name}", f"deltask {name}",
            f'{name}[{self.pick(["deptask", "rdeptask"])}] = "{self.pick(TASKS + ["do_build"])}"',
            'do_build[recrdeptask] = "do_fetch"', f'{name}[noexec] = "1"',
        ])]

    def inclusion(self, first_class: int) -> Statement:
        name = f"k{self.random.randrange(min(first_class, CLASSES - 1), CLASSES)}"
        chosen = f"${{@bb.utils.contains('{self.source(0)}', 'a', '{name}', '', d)}}"
        return [self.pick([
            f"inherit {name}", f"inherit {name}", f"inherit {chosen}", f"inherit_defer {name}",
            f"inherit_defer {chosen}", f"require parts/{self.pick('xy')}.inc", "include parts/${O1}.inc",
            "include_all parts/x.inc",
        ])]

    def plain_statement(self) -> Statement:
        return self.weighted((14, self.setting), (3, self.function), (1.5, self.task), (0.3, self.handler),
                             (1.5 * self.python_share, lambda: self.python_body("python ()")))

    def statement(self, first_class: int = 0) -> Statement:
        return self.inclusion(first_class) if self.chance(0.08) else self.plain_statement()

    def shared_files(self) -> Files:
        files = {f"parts/{name}.inc": self.several(self.plain_statement, 1, 5) for name in "xy"}
        for number in range(CLASSES):
            statements = self.several(lambda: self.statement(number + 1), 3, 10)
            for task in self.random.sample(TASKS, self.pick([0, 1, 2])):
                *lines, ending = self.function(f"k{number}_{task}")
                statements.append([*lines, f"{ending}\nEXPORT_FUNCTIONS {task}"])
            files[f"classes/k{number}.bbclass"] = statements
        files["classes/v.bbclass"] = [['VARIANT = "v${BBEXTENDVARIANT}"'], ['OVERRIDES .= ":class-v"'],
                                      *self.several(self.plain_statement, 0, 4)]
        files["classes/m.bbclass"] = [['VARIANT = "m${BBEXTENDVARIANT}"\nPN .= "-${BBEXTENDVARIANT}"'],
                                      *self.several(self.plain_statement, 0, 3)]
        files[GLOBAL_CLASS] = [
            *DEFINITIONS, *(self.function(name) for name in self.random.sample(TASKS + SHELL_FUNCTIONS, 4)),
            *([f"addtask {name} before do_build"] for name in TASKS if self.chance(0.7)),
            *self.several(self.plain_statement, 2, 6),
        ]
        # The configuration is read before the functions that values call, and must not fail.
        settings = [line for line in self.several(self.setting, 5, 25) if " := " not in line[0]]
        files[CONFIGURATION] = [['O1 ?= "x"'], ['O2 ??= "y"'], ['N1 = "G"'], [f'OVERRIDES .= ":{self.overrides()}"'],
                                ['do_build[deptask] = "do_build"'], *settings, ['INHERIT += "everywhere"']]
        if self.chance(0.3):
            files[CONFIGURATION].append([f'BB_BASEHASH_IGNORE_VARS += "{self.pick(VARIABLES)}"'])
        if self.chance(0.2):
            files[CONFIGURATION].append([f'BB_DEFER_BBCLASSES = "k{self.random.randrange(CLASSES)}"'])
        if self.chance(0.3):
            files[CONFIGURATION].append([f'BB_HASH_CODEPARSER_VALS = "{self.pick(VARIABLES)}=a PN=nopn"'])
        return files

    def changed(self, statements: list[Statement]) -> list[Statement]:
        statements = list(statements)
        for _ in range(self.random.randint(0, 3)):
            at = self.random.randint(0, len(statements))
            statements[at:at + self.pick([0, 0, 1])] = self.several(self.statement, 0, 2)
        return statements

    def own_function(self) -> Statement:
        result = self.pick(["'a'", "'a'", "'b'", "d.getVar(name)", "first(d, name)", "d.getVar('O1')"])
        return [f"def own(d, name):\n    return {result}\n"]

    def relations(self, number: int) -> list[Statement]:
        """What belongs to one recipe alone. It waits only for earlier ones, so the graph has no cycle."""
        def earlier() -> str:
            return f"r{self.random.randrange(max(number, 1))}"

        options = [
            (0.4 * bool(number), f'DEPENDS += "{earlier()} {earlier()}"'),
            (0.1 * bool(number), f'DEPENDS:append:{self.pick(OVERRIDES)} = " {earlier()}"'),
            (0.1 * bool(number), f'RDEPENDS:${{PN}} = "{earlier()}"'),
            (0.1 * bool(number), f'{self.pick(TASKS)}[depends] += "{earlier()}:do_fetch"'),
            (0.15, f'BBCLASSEXTEND = "{self.pick(["v", "v", "m:p", "v m:p m:q"])}"'),
            (0.06, self.pick(FAULTS)),
        ]
        return [[line] for odds, line in options if self.chance(odds)]


def batch(seed: int, size: int) -> Files:
    programs = Programs(Random(seed))
    files = programs.shared_files()
    bodies: list[list[Statement]] = []
    for number in range(size):
        if bodies and programs.chance(0.65):
            bodies.append(programs.changed(programs.pick(bodies[-5:])))
        else:
            bodies.append(programs.several(programs.statement, 1, programs.longest_recipe))
        path = f"recipes/r{number}_{programs.pick(['1.0', '1.0', '2.1'])}.bb"
        files[path] = [programs.own_function(), *bodies[-1], *programs.relations(number)]
        if programs.chance(0.15):
            files[path + "append"] = programs.several(programs.statement, 1, 4)
    return files
