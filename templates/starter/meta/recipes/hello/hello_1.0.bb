SUMMARY = "A program that prints a greeting"
DEPENDS = "greeting"

do_compile() {
    { echo '#!/bin/sh'; echo "cat <<'END'"; cat "${OUT}/share/greeting.txt"; echo END; } > hello
}

do_install() {
    install -D -m 755 hello "${OUT}/bin/hello"
}
