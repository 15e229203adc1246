/** The configuration and classes of the generated layers, modelled on what a distribution's own do. */
import type { FileTexts } from './scratch.js';

/** Metadata is full of `${`, which a template literal would have to escape each time. */
export function metadata(text: string): string {
  return text.replaceAll('$<', '${').replace(/^\n/, '');
}

export const SKELETON: FileTexts = {
  'build/conf/bblayers.conf': metadata(`
BBPATH = "$<TOPDIR}"
BBFILES ?= ""
BBLAYERS = "$<@os.path.dirname(d.getVar('TOPDIR'))}/meta-generated"
`),
  'build/conf/local.conf': '',
  'meta-generated/conf/layer.conf': metadata(`
BBPATH .= ":$<LAYERDIR}"
BBFILES += "$<LAYERDIR}/recipes-*/*.bb $<LAYERDIR}/recipes-*/*.bbappend"
BBFILE_COLLECTIONS += "generated"
BBFILE_PATTERN_generated = "^$<LAYERDIR_RE}/"
BBFILE_PRIORITY_generated = "5"
LAYERSERIES_CORENAMES = "generated"
LAYERSERIES_COMPAT_generated = "generated"
`),
  'meta-generated/conf/bitbake.conf': metadata(`
PN = "$<@bb.parse.vars_from_file(d.getVar('FILE', False), d)[0] or 'unnamed'}"
PV = "$<@bb.parse.vars_from_file(d.getVar('FILE', False), d)[1] or '1.0'}"
PR = "r0"
PF = "$<PN}-$<PV}-$<PR}"
PROVIDES:prepend = "$<PN} "
PACKAGES = "$<PN}"

TMPDIR = "$<TOPDIR}/tmp"
CACHE = "$<TMPDIR}/cache"
PERSISTENT_DIR = "$<TOPDIR}/cache"
STAMP = "$<TMPDIR}/stamps/$<PN}/$<PV}"
WORKDIR = "$<TMPDIR}/work/$<PF}"
T = "$<WORKDIR}/temp"

BB_SIGNATURE_HANDLER = "basichash"
BB_BASEHASH_IGNORE_VARS = "TOPDIR TMPDIR FILE PATH PWD HOME USER LOGNAME SHELL LC_ALL BBPATH BB_TASKHASH"
BB_SIGNATURE_EXCLUDE_FLAGS = "func python lineno filename deps task deptask rdeptask recrdeptask dirs noexec"

include conf/distro.conf
include conf/local.conf
`),
};

const TOOLS = ['CC', 'CXX', 'CPP', 'LD', 'AS', 'AR', 'NM', 'RANLIB', 'STRIP', 'OBJCOPY', 'OBJDUMP', 'READELF'];
const FOLDERS = ['bin', 'sbin', 'lib', 'libexec', 'include', 'data', 'man', 'doc', 'info', 'locale'];

function each(names: readonly string[], line: (name: string) => string): string {
  return names.map(line).join('\n');
}

export const DISTRIBUTION: FileTexts = {
  'meta-generated/conf/distro.conf': metadata(`
MACHINE ?= "board"
TARGET_ARCH ?= "arm64"
DISTRO_FEATURES ?= "ipv6 tls zip"
CLASS ?= "class-target"
OVERRIDES = "$<TARGET_ARCH}:$<MACHINE}:pn-$<PN}:$<CLASS}:forcevariable"
BPN = "$<@d.getVar('PN').removesuffix('-native')}"
S = "$<WORKDIR}/$<BPN}-$<PV}"
B = "$<WORKDIR}/build"
D = "$<WORKDIR}/image"
SYSROOT = "$<WORKDIR}/sysroot"
TOOL_PREFIX = "$<TARGET_ARCH}-linux-"
TOOL_PREFIX:class-native = ""
${each(TOOLS, (tool) => `export ${tool} = "$<TOOL_PREFIX}${tool.toLowerCase()} --sysroot=$<SYSROOT}"`)}
prefix = "/usr"
prefix:class-native = "$<TMPDIR}/native/usr"
${each(FOLDERS, (folder) => `export ${folder}dir = "$<prefix}/${folder}"`)}
OPTIMISATION = "$<@'-Og -g' if d.getVar('DEBUG_BUILD') == '1' else '-O2'}"
export CFLAGS = "$<OPTIMISATION} -pipe -fstack-protector -ffile-prefix-map=$<WORKDIR}=/src"
CFLAGS:append:arm64 = " -march=armv8-a"
CFLAGS:remove:class-native = "-march=armv8-a"
export CXXFLAGS = "$<CFLAGS} -fvisibility-inlines-hidden"
export LDFLAGS = "-Wl,-O1 $<@bb.utils.contains('DISTRO_FEATURES', 'relro', '-Wl,-z,now', '', d)}"
PACKAGES = "$<PN}-dev $<PN}-doc $<PN}"
FILES:$<PN} = "$<bindir} $<sbindir} $<libdir}/*.so.*"
FILES:$<PN}-dev = "$<includedir} $<libdir}/*.so"
FILES:$<PN}-doc = "$<mandir} $<docdir} $<infodir}"
RDEPENDS:$<PN}-dev = "$<PN}"
`),
  'meta-generated/classes/base.bbclass': metadata(`
inherit options packaging

python do_fetch() {
    bb.note('%s comes from %s' % (d.getVar('PF'), d.getVar('ORIGIN')))
}
do_unpack() {
    mkdir -p $<S}
}
base_do_configure() {
    :
}
base_do_compile() {
    echo "$<CC} $<CFLAGS} $<LDFLAGS} $<S}" > $<B}/commands
}
base_do_install() {
    mkdir -p $<D}$<bindir}
}
do_stage() {
    mkdir -p $<SYSROOT} && cp -R $<D}/. $<SYSROOT}
}
do_stage_setscene() {
    false
}
EXPORT_FUNCTIONS do_configure do_compile do_install

do_configure[deptask] = "do_stage"
do_configure[dirs] = "$<B} $<D}"
do_build[noexec] = "1"
addtask fetch
addtask unpack after do_fetch
addtask configure after do_unpack
addtask compile after do_configure
addtask install after do_compile
addtask stage after do_install
addtask stage_setscene
addtask build after do_stage

python check_licence() {
    if not d.getVar('LICENSE'):
        bb.fatal('%s names no licence' % d.getVar('PN'))
}
check_licence[eventmask] = "bb.event.RecipeParsed"
addhandler check_licence
`),
  'meta-generated/classes/options.bbclass': metadata(`
OPTIONS ??= ""

python () {
    chosen = d.getVar('OPTIONS').split()
    for option, switches in sorted((d.getVarFlags('OPTIONS') or {}).items()):
        d.appendVar('OPTION_ARGUMENTS', ' ' + switches.split(',')[option not in chosen])
}
`),
  'meta-generated/classes/packaging.bbclass': metadata(`
def files_by_package(d):
    return {name: (d.getVar('FILES:' + name) or '').split() for name in d.getVar('PACKAGES').split()}

python do_package() {
    for name, patterns in files_by_package(d).items():
        bb.note('%s takes %s' % (name, ' '.join(patterns)))
}
do_package[vardeps] += "$<@' '.join('FILES:' + name for name in d.getVar('PACKAGES').split())}"
python do_package_setscene() {
    bb.fatal('nothing was saved')
}
do_package[rdeptask] = "do_package"
addtask package after do_install before do_build
addtask package_setscene
`),
  'meta-generated/classes/native.bbclass': metadata(`
CLASS = "class-native"
PACKAGES = ""
deltask package
deltask package_setscene

python () {
    names = (d.getVar('DEPENDS') or '').split()
    d.setVar('DEPENDS', ' '.join(name if name.endswith('-native') else name + '-native' for name in names))
}
`),
  'meta-generated/classes/autoconf.bbclass': metadata(`
CONFIGURE_ARGUMENTS = "${FOLDERS.map((folder) => `--${folder}dir=$<${folder}dir}`).join(' ')}"
CONFIGURE_ARGUMENTS:append:class-target = " --host=$<TARGET_ARCH}-linux"

run_configure() {
    echo "$<S}/configure $<CONFIGURE_ARGUMENTS} $*" > $<B}/configured
}
autoconf_do_configure() {
    if [ -e $<B}/configured ]; then
        rm $<B}/configured
    fi
    run_configure $<OPTION_ARGUMENTS}
}
EXPORT_FUNCTIONS do_configure
`),
  'meta-generated/classes/toolchainfile.bbclass': metadata(`
def toolchain_lines(d):
    return ['%s = %s' % (tool.lower(), d.getVar(tool)) for tool in ('CC', 'CXX', 'AR', 'STRIP')]

TOOLCHAIN_TEXT = "$<@'; '.join(toolchain_lines(d))}"

toolchainfile_do_configure() {
    for line in "$<TOOLCHAIN_TEXT}" "$<OPTION_ARGUMENTS}"; do
        echo "$line"
    done > $<B}/toolchain
}
EXPORT_FUNCTIONS do_configure
`),
  'meta-generated/classes/service.bbclass': metadata(`
PACKAGES =+ "$<PN}-service"
FILES:$<PN}-service = "$<libdir}/services"
RDEPENDS:$<PN}-service = "$<PN}"

do_install:append:class-target() {
    mkdir -p $<D}$<libdir}/services
    echo "start $<bindir}/$<BPN}" > $<D}$<libdir}/services/$<BPN}
}
`),
};
