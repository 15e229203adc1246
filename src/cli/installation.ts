/** Where the package is. The commands run from their bundles in dist/. */
import { fileURLToPath } from 'node:url';

export const home = fileURLToPath(new URL('..', import.meta.url)).replace(/\/$/, '');
