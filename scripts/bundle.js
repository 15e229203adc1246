// Bundles every src/**/NAME.entry.ts into dist/NAME.js. Commands and worker threads start from these bundles because
// loading a few files is several times quicker than loading hundreds of modules.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const entryPoints = readdirSync(join(root, 'src'), { recursive: true })
  .filter((file) => file.endsWith('.entry.ts'))
  .map((file) => ({ in: join(root, 'src', file), out: basename(file, '.entry.ts') }));

// Of the dependencies, only those that every command loads are worth bundling.
const bundled = /^(rxjs|tslib|comlink)(\/|$)/;
const keepOthersExternal = {
  name: 'keep-others-external',
  setup(bundler) {
    bundler.onResolve({ filter: /^[^./]/ }, ({ path }) => (bundled.test(path) ? undefined : { path, external: true }));
  },
};

rmSync(join(root, 'dist'), { recursive: true, force: true });
const common = {
  outdir: join(root, 'dist'),
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'neutral',
  mainFields: ['module', 'main'],
  conditions: ['es2015'],
  target: 'node20',
  logLevel: 'warning',
};
await Promise.all([
  build({ ...common, entryPoints, plugins: [keepOthersExternal] }),
  // A program that embeds Convect must get Observables of its own RxJS.
  build({ ...common, entryPoints: [join(root, 'src/index.ts')], packages: 'external', chunkNames: 'index-[hash]' }),
]);

// The parse cache trusts only results of the very same code.
const stamp = createHash('sha256');
for (const folder of ['dist', 'lib']) {
  const files = readdirSync(join(root, folder), { recursive: true }).filter((file) => /\.(js|py)$/.test(file));
  for (const file of files.sort()) stamp.update(readFileSync(join(root, folder, file)));
}
writeFileSync(join(root, 'dist/stamp'), stamp.digest('hex'));
