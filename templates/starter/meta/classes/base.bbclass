# Every recipe inherits this class: unpack -> compile -> install -> build.

addtask unpack
do_unpack[cleandirs] = "${S}"
do_unpack[network] = "1"
do_unpack[vardeps] = "SRC_URI"
do_unpack[file-checksums] = "${@bb.fetch2.get_checksum_file_list(d)}"
python do_unpack() {
    sources = bb.fetch2.Fetch(d.getVar("SRC_URI").split(), d)
    sources.download()
    sources.unpack(d.getVar("S"))
}

# It waits until the recipes in DEPENDS are installed.
addtask compile after do_unpack
do_compile[deptask] = "do_install"
do_compile[cleandirs] = "${B}"
do_compile[dirs] = "${B}"
do_compile() {
    :
}

addtask install after do_compile
do_install[dirs] = "${B}"
do_install() {
    :
}

addtask build after do_install
do_build[noexec] = "1"
do_build() {
    :
}

addtask clean
do_clean[nostamp] = "1"
do_clean() {
    rm -rf "${S}" "${B}" "${STAMP}".do_*
}
