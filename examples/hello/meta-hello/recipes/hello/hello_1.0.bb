SUMMARY = "A program that uses the greeting library"
SRC_URI = "file://hello.c"
DEPENDS = "greeting"

do_compile() {
    ${CC} ${CFLAGS} -I"${SYSROOT}/include" hello.c -L"${SYSROOT}/lib" -lgreeting -o hello
}

do_install() {
    cp hello "${SYSROOT}/bin"
}
