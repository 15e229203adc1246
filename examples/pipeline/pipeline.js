// Convect as one stage of a pipeline: targets come in as lines, and each result goes out as a line of JSON.
//
//   printf 'hello\n' | node examples/pipeline/pipeline.js examples/hello/build
//
// Nothing piles up on the way. While the reader of the output is behind, no build starts and no more input is read.
import { pipeline } from 'node:stream/promises';
import { buildTargets, openBuildDirectory } from 'convect';

async function* words(chunks) {
  let rest = '';
  for await (const chunk of chunks) {
    const parts = (rest + chunk).split(/\s+/);
    rest = parts.pop();
    yield* parts.filter(Boolean);
  }
  if (rest) yield rest;
}

async function* asLines(results) {
  for await (const result of results) {
    if (!result.succeeded) process.exitCode = 1;
    yield `${JSON.stringify(result)}\n`;
  }
}

const directory = openBuildDirectory(process.argv[2] ?? '.');
try {
  await pipeline(process.stdin.setEncoding('utf8'), words, buildTargets(directory), asLines, process.stdout);
} finally {
  await directory.close();
}
