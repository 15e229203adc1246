/** A variant of a recipe is known as [mc:CONFIGURATION:][virtual:VARIANT:]FILE, and its tasks as that plus :TASK. */

export interface RecipeAddress {
  readonly file: string;
  /** The BBCLASSEXTEND word, or '' for the recipe itself. */
  readonly variant: string;
  /** The multiconfig name, or '' for the default configuration. */
  readonly mc: string;
}

export function recipeId({ file, variant, mc }: RecipeAddress): string {
  return `${mcPrefix(mc)}${variant ? `virtual:${variant}:` : ''}${file}`;
}

export function mcPrefix(mc: string): string {
  return mc ? `mc:${mc}:` : '';
}

export function splitMc(text: string): [mc: string, rest: string] {
  const match = /^(?:mc|multiconfig):([^:]*):(.*)$/s.exec(text);
  return match ? [match[1]!, match[2]!] : ['', text];
}

export function parseRecipeId(id: string): RecipeAddress {
  const [mc, rest] = splitMc(id);
  const match = /^virtual:(.*):([^:]*)$/s.exec(rest);
  return match ? { mc, variant: match[1]!, file: match[2]! } : { mc, variant: '', file: rest };
}
