SUMMARY = "A C library that greets"
SRC_URI = "file://greeting.c file://greeting.h"

GREETING ?= "Hi"

do_compile() {
    ${CC} ${CFLAGS} -DGREETING='"${GREETING}"' -c greeting.c
    ${AR} rcs libgreeting.a greeting.o
}

do_install() {
    cp libgreeting.a "${SYSROOT}/lib"
    cp greeting.h "${SYSROOT}/include"
}
