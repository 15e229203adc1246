/** Why a recipe file was last parsed and not taken from the cache. The parse cache notes it; `convect why` reads it. */
import type { RecipeFile } from '../../core/recipe/variants.js';

export type ReparseReason =
  | { readonly kind: 'file'; readonly file: string }
  /** Names of the configuration that changed, and that the recipe read. */
  | { readonly kind: 'variables'; readonly names: readonly string[] }
  /** The configuration changed, and what the recipe read of it is not known. */
  | { readonly kind: 'untracked' }
  | { readonly kind: 'uncacheable' }
  | { readonly kind: 'new' };

export interface Reparse {
  readonly time: number;
  readonly reason: ReparseReason;
}

export function reparseKey({ mc, file }: Pick<RecipeFile, 'mc' | 'file'>): string {
  return `reparse:${mc}:${file}`;
}
