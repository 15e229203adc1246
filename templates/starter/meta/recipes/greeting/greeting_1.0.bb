SUMMARY = "The text that hello prints"
SRC_URI = "file://greeting.in"

do_compile() {
    sed 's/@AUDIENCE@/${AUDIENCE}/' "${S}/greeting.in" > greeting.txt
}

do_install() {
    install -D -m 644 greeting.txt "${OUT}/share/greeting.txt"
}
