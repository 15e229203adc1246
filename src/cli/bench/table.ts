/** Lines up rows of text. The columns named in `toTheLeft` hold words; the others hold numbers. */
export function table(rows: readonly (readonly string[])[], toTheLeft: readonly number[] = [0]): string {
  const widths = rows[0]!.map((_, column) => Math.max(...rows.map((row) => row[column]!.length)));
  const pad = (cell: string, column: number): string =>
    toTheLeft.includes(column) ? cell.padEnd(widths[column]!) : cell.padStart(widths[column]!);
  return rows.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}

export function showSeconds(seconds: number | undefined): string {
  return seconds === undefined ? '-' : `${seconds.toFixed(seconds < 10 ? 2 : 1)} s`;
}
