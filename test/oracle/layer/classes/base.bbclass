# Other recipes may wait for these two tasks, so no program deletes them.
do_fetch() {
    :
}
addtask fetch

do_build() {
    :
}
addtask build after do_fetch
do_build[vardeps] = "SEEN"
