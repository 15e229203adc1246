/** A small layer with something of everything: fetching, shell and Python tasks, shared state and both servers. */
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { BuildDirectory } from '../cli/build-directory.js';

const GENERATOR = `
import hashlib
import bb.siggen

def digest(path, listing, task, d):
    with open(path, "rb") as file:
        return hashlib.sha256(file.read()).hexdigest()

class Equivalent(bb.siggen.SignatureGeneratorUniHashMixIn, bb.siggen.SignatureGeneratorBasicHash):
    name = "equivalent"

    def init_rundepcheck(self, data):
        super().init_rundepcheck(data)
        self.method, self.server = "small.digest", data.getVar("BB_HASHSERVE")

bb.siggen.Equivalent = Equivalent`;

/** Each output is written in two halves, so that a stamp for unfinished work shows in the result. */
const CLASS = `
PN[vardepvalue] = "\${PN}"
OUT = "\${TOPDIR}/out"
SHELF = "\${TOPDIR}/shelf"
SRC_URI = "file://notes.txt http://origin.invalid/\${PN}.txt"
BB_HASHCHECK_FUNCTION = "on_shelf"

def on_shelf(sq_data, d, **options):
    return {task for task, name in sq_data["unihash"].items() if os.path.exists(d.getVar("SHELF") + "/" + name)}

python do_fetch() {
    fetcher = bb.fetch2.Fetch(d.getVar("SRC_URI").split(), d)
    fetcher.download()
    fetcher.unpack(d.expand("\${WORKDIR}/source"))
}
do_fetch[cleandirs] = "\${WORKDIR}/source"
addtask fetch

do_compile() {
    cat ../source/* > object
    sleep 0.03
    for name in \${DEPENDS}; do cat \${OUT}/$name >> object; done
    echo "\${FLAVOUR}" >> object
}
do_compile[dirs] = "\${B}"
do_compile[deptask] = "do_install"
addtask compile after do_fetch

python do_install() {
    import prserv.serv, time
    path, host = d.expand("\${OUT}/\${PN}"), d.getVar("PRSERV_HOST").split(":")
    with prserv.serv.connect(host[0], int(host[1])) as server:
        number = server.getPR(d.getVar("PF"), "all", "checksum")
    with open(path, "w") as out, open(d.expand("\${B}/object")) as compiled:
        print(compiled.read(), file=out, flush=True)
        time.sleep(0.03)
        print("installed as", number, file=out)
    bb.parse.siggen.report_unihash(path, "install", d)
    bb.utils.copyfile(path, d.expand("\${B}/draft"))
    os.rename(d.expand("\${B}/draft"), d.expand("\${SHELF}/\${BB_UNIHASH}"))
}
do_install[dirs] = "\${OUT} \${SHELF}"
do_install[network] = "1"
do_install[vardepsexclude] = "PRSERV_HOST"
addtask install after do_compile before do_build

do_install_setscene() {
    head -c 5 \${SHELF}/\${BB_UNIHASH} > \${OUT}/\${PN}
    sleep 0.05
    cp \${SHELF}/\${BB_UNIHASH} \${OUT}/\${PN}
}
do_install_setscene[dirs] = "\${OUT}"
addtask install_setscene
do_build[noexec] = "1"`;

const SETTINGS = `
INHERIT += "small"
BB_NUMBER_THREADS = "2"
BB_SIGNATURE_HANDLER = "equivalent"
BB_HASHSERVE ?= "auto"
PRSERV_HOST = "localhost:0"
BB_NO_NETWORK ?= "1"
BB_STRICT_CHECKSUM = "ignore"
PREMIRRORS ?= "http://.*/.* file://\${TOPDIR}/../mirror/"`;

/** The target `app` needs `lib` and `tool`. */
export function smallLayer(settings = ''): BuildDirectory {
  return new BuildDirectory({
    'build/conf/local.conf': `${settings}\n${SETTINGS}`,
    'meta/conf/layer.conf': 'addpylib ${LAYERDIR}/lib small',
    'meta/lib/small/__init__.py': GENERATOR,
    'meta/classes/small.bbclass': CLASS,
    'meta/recipes/files/notes.txt': 'local notes',
    'meta/recipes/lib_1.0.bb': '',
    'meta/recipes/tool_1.0.bb': '',
    'meta/recipes/app_1.0.bb': 'DEPENDS = "lib tool"',
    ...Object.fromEntries(['lib', 'tool', 'app'].map((name) => [`mirror/${name}.txt`, `source of ${name}`])),
  });
}

export function outputsOf(build: BuildDirectory): Record<string, string> {
  const folder = join(build.path, 'out');
  const names = statSync(folder, { throwIfNoEntry: false }) ? readdirSync(folder) : [];
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name), 'utf8')]));
}
