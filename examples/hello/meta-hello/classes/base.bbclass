python do_unpack() {
    sources = bb.fetch2.Fetch(d.getVar('SRC_URI').split(), d)
    sources.download()
    sources.unpack(d.getVar('S'))
}
do_unpack[cleandirs] = "${S}"
do_unpack[file-checksums] = "${@bb.fetch2.get_checksum_file_list(d)}"
addtask unpack

# Each recipe in DEPENDS is installed before this one compiles.
do_compile[deptask] = "do_install"
do_compile[dirs] = "${S}"
addtask compile after do_unpack

do_install[dirs] = "${SYSROOT}/bin ${SYSROOT}/include ${SYSROOT}/lib ${S}"
addtask install after do_compile

do_build[noexec] = "1"
do_build() {
    :
}
addtask build after do_install
