python report_values() {
    oracle.report.values(d)
}
report_values[eventmask] = "bb.event.RecipeParsed"
addhandler report_values
