/** PROPERTY_SEED chooses other cases, and PROPERTY_ROUNDS multiplies their number. */
export function runs(cases: number): { seed: number; numRuns: number } {
  return { seed: Number(process.env.PROPERTY_SEED ?? 1), numRuns: cases * Number(process.env.PROPERTY_ROUNDS ?? 1) };
}
