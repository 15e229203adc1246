"""Random layers whose recipes compete to provide names and packages, and random commands to run on them."""
from __future__ import annotations

from random import Random

from expressions import Expressions
from programs import CONFIGURATION, GLOBAL_CLASS, Files

VERSIONS = ["1.0", "1.9", "1.10", "2.0", "2.0~rc1", "2.0+git"]
# Each waits for those before it. The links between recipes lead to earlier tasks or earlier names, so few make a cycle.
TASKS = ["do_fetch", "do_make", "do_pack", "do_image", "do_build"]
UPPER = "../random-upper"
BASE = """do_make() {
    : ${PN} ${PV} ${PLACE}
}
do_pack() {
    :
}
do_image() {
    :
}
do_aside() {
    :
}
do_fetch[vardeps] = "PN PV PLACE"
addtask make after do_fetch
addtask pack after do_make
addtask image after do_pack before do_build
addtask aside after do_make"""
SETTINGS = """PE = ""
PR = "r0"
PF .= "-${PLACE}"
BB_SIGNATURE_EXCLUDE_FLAGS += "rdepends recideptask"
BBFILES += "${RANDOM_LAYER}-upper/*.bb"
BBFILE_COLLECTIONS += "upper"
BBFILE_PATTERN_upper = "^${RANDOM_LAYER}-upper/"
BBFILE_PATTERN_IGNORE_EMPTY_upper = "1"
LAYERSERIES_COMPAT_upper = "one"
INHERIT += "everywhere\""""
VARIANT = """PROVIDES = "${@' '.join(name + '-v' for name in (d.getVar('OFFERS') or '').split())}"
PACKAGES = "${PN}"
PACKAGES_DYNAMIC = ""
RPROVIDES = \"\""""


class Graphs(Expressions):
    def __init__(self, random: Random) -> None:
        super().__init__(random)
        self.names = [f"p{number}" for number in range(self.pick([4, 7, 10]))]
        self.faultiness = self.pick([0, 0, 0, 0.03, 0.1])
        # Who offers each name or package, so that most of what is asked for exists.
        self.offered: dict[str, list[str]] = {}
        self.packaged: dict[str, list[str]] = {}

    def build_name(self) -> str:
        return "absent" if self.chance(self.faultiness) else self.pick([*self.offered] or ["host"])

    def package_name(self) -> str:
        return "absent" if self.chance(self.faultiness) else self.pick([*self.packaged] or ["host"])

    def runtime_needs(self) -> str:
        return " ".join(self.several(lambda: self.package_name() + self.pick(["", "", "", " (>= 1.0)"]), 1, 2))

    def link(self) -> str:
        at = self.random.randrange(1, len(TASKS))
        task, earlier = TASKS[at], self.pick([*TASKS[:at], *["do_aside", "do_absent"] * (at > 1)])
        reaching = " ".join([earlier, *self.pick([[], [], [task], [self.pick(TASKS[:at])]])])
        return self.pick([
            f'{task}[deptask] = "{self.pick([earlier, task])}"', f'{task}[rdeptask] = "{earlier}"',
            f'{task}[recrdeptask] = "{reaching}"', f'{task}[recideptask] = "{self.pick([earlier, "do_aside"])}"',
        ])

    def runtime_link(self) -> str:
        return self.pick(['do_image[rdeptask] = "do_pack"', 'do_build[recrdeptask] = "do_make"'])

    def offers(self, name: str) -> list[str]:
        """Its own names and packages, and some that an earlier recipe offers too."""
        rival = self.pick([*self.offered] or [name])
        package = self.pick([f"{name}-dev", f"{name}-doc", "shell", self.package_name()])
        choices = [
            (0.4, f'OFFERS += "virtual/{name}"', self.offered, f"virtual/{name}"),
            (0.25, f'OFFERS += "{rival}"', self.offered, rival),
            (0.5, f'PACKAGES += "{package}"', self.packaged, package),
            (0.5, f'{self.pick(["RPROVIDES", "RPROVIDES:${PN}"])} += "{package}"', self.packaged, package),
            (0.2, f'PACKAGES_DYNAMIC += "^{name}-module-.*"', self.packaged, f"{name}-module-a"),
            (0.05, 'PACKAGES_DYNAMIC += "^p.-d.*"', self.packaged, f"{name}-dev"),
        ]
        taken = [choice for choice in choices if self.chance(choice[0]) and choice[3] != "absent"]
        for _, _, table, offer in taken:
            table.setdefault(offer, []).append(name)
        return [line for _, line, _, _ in taken]

    def needs(self, name: str) -> list[str]:
        task, holder = self.pick([*TASKS[2:], "do_aside"]), self.pick(["", ":${PN}", ":${PN}", f":{name}-dev"])
        choices = [
            (0.7, f'DEPENDS += "{" ".join(self.several(self.build_name, 1, 3))}"'),
            (0.5, f'RDEPENDS{holder} += "{self.runtime_needs()}"'),
            (0.2, f'RRECOMMENDS{holder} += "{self.runtime_needs()}"'),
            (0.3, f'{task}[depends] += "{self.build_name()}:{self.pick(TASKS[:2])}"'),
            (0.2, f'{task}[rdepends] += "{self.package_name()}:{self.pick(TASKS[:2])}"'),
            (0.4, self.link()),
            (0.15, f'DEFAULT_PREFERENCE = "{self.pick(["-1", "-1", "1"])}"'),
            (0.1, self.pick(['PE = "1"', 'PR = "r1"'])),
            (0.1, 'EXCLUDE_FROM_WORLD = "1"'),
            (0.1, 'BBCLASSEXTEND = "v"'),
            (0.1, self.pick(["deltask aside", "deltask image", "deltask pack", 'do_pack[noexec] = "1"'])),
            (2 * self.faultiness, "python () {\n    raise bb.parse.SkipRecipe('no')\n}"),
        ]
        return [line for odds, line in choices if self.chance(odds)]

    def preference(self) -> str:
        name, offer, package = self.pick(self.names), self.pick([*self.offered]), self.pick([*self.packaged])
        version = self.pick([*VERSIONS, "1.%", "2.0%", "1:1.0", "1.0_r1"])
        return self.weighted(
            (4, lambda: f'PREFERRED_VERSION_{name}{self.pick(["", "", f":pn-{name}"])} = "{version}"'),
            (0.1 + 5 * self.faultiness, lambda: f'REQUIRED_VERSION_{name} = "{version}"'),
            (4, lambda: f'PREFERRED_PROVIDER_{offer} = "{self.pick(self.offered[offer])}"'),
            (0.5, lambda: f'PREFERRED_PROVIDERS += "{offer}:{self.pick(self.offered[offer])}"'),
            (2, lambda: f'PREFERRED_RPROVIDER_{package} = "{self.pick([*self.packaged[package], name])}"'),
            (0.7, lambda: f'ASSUME_PROVIDED += "{self.pick([offer, package])}"'),
            (1, lambda: f'BB_MULTI_PROVIDER_ALLOWED += "{offer} {package}"'),
        )

    def layer(self) -> Files:
        files = {}
        for name in self.names:
            places = self.random.sample([(version, folder) for version in VERSIONS for folder in ("recipes", UPPER)],
                                        self.pick([1, 1, 2, 3]))
            bodies = [self.needs(name) for _ in places]
            shared = self.offers(name)
            for (version, folder), body in zip(places, bodies):
                own = [line for line in shared if not self.chance(2 * self.faultiness)]
                files[f"{folder}/{name}_{version}.bb"] = [f'PLACE = "{folder[-5:]}"', *own, *body]
            self.offered.setdefault(name, []).append(name)
            self.packaged.setdefault(name, []).append(name)
        files["classes/v.bbclass"] = [VARIANT]
        files[GLOBAL_CLASS] = [BASE, *self.several(self.link, 1, 4), *self.several(self.runtime_link, 0, 2)]
        files[CONFIGURATION] = [
            SETTINGS, 'OFFERS = ""\nPROVIDES = "${OFFERS}"\nASSUME_PROVIDED += "host"',
            f'BBFILE_PRIORITY_oracle = "5"\nBBFILE_PRIORITY_upper = "{self.pick("556")}"',
            *self.several(self.preference, 0, 2 * len(self.names)),
        ]
        return {path: [[line] for line in lines] for path, lines in files.items()}

    def command(self) -> list[str]:
        def target() -> str:
            return self.pick([*self.offered, *self.names[-2:] * 4]) + self.pick([""] * 5 + [":do_aside", ":do_pack"])

        targets = self.weighted((5, lambda: self.several(target, 1, 3)), (2, lambda: ["world"]),
                                (0.5, lambda: ["universe"]))
        task = self.pick([*TASKS[:4], "do_aside"])[3:]
        options = [["-c", task], ["--runall", task], ["--runonly", task], ["-I", self.build_name()]]
        return [*self.pick([[]] * 4 + options), *["-k"] * self.chance(0.3), *targets]
