// Copied to dist/NAME.cjs. Runs NAME.script with the code that V8 compiled for it at build time. Another version of
// Node declines that code and compiles the script itself.
const { readFileSync } = require('node:fs');
const { pathToFileURL } = require('node:url');
const { Script } = require('node:vm');

const stem = __filename.replace(/cjs$/, '');
const options = { filename: `${stem}script`, cachedData: readFileSync(`${stem}code`) };
const run = new Script(readFileSync(options.filename, 'utf8'), options).runInThisContext();
run(module, require, pathToFileURL(__filename).href);
