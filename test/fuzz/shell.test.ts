import fc from 'fast-check';
import { expect } from 'vitest';
import { commandsIn, ShellSyntaxError } from '../../src/core/signature/shell/commands.js';
import { fuzz, inTurn, oneOf, promptly, samples, several, textOf } from './fuzzing.js';

const PIECES = [
  ...'if then elif else fi for in while until do done case esac eval { } ! ( ) | || & && ; ;; < > >> <& >| << <<- 2'.split(
    ' ',
  ),
  ...['$', '$(', '$((', '${', '`', '"', "'", '\\', '\\\n', '#', '=', 'a', 'a=', 'cmd_name=', 'END', '\nEND\n', 'eval '],
  ...[' ', ' ', ' ', '\t', '\n', '\n', '\r', '\0'],
];

const { list } = fc.letrec<Record<'word' | 'simple' | 'command' | 'list', string>>((tie) => {
  const deeper = { depthSize: 'small', maxDepth: 4, depthIdentifier: 'shell' } as const;
  const name = oneOf('a b install oe_runmake eval x=1 -f $x ${y} \\" é');
  return {
    word: fc.oneof(
      deeper,
      name,
      name,
      inTurn('"', name, ' $(', tie('simple'), ')"'),
      inTurn('$(', tie('simple'), ')'),
      inTurn('`', name, '`'),
      inTurn("'", name, " ;'"),
    ),
    simple: inTurn(several(tie('word'), ' ', 3), fc.constantFrom('', '', ' > f', ' 2>&1')),
    command: fc.oneof(
      deeper,
      tie('simple'),
      inTurn(tie('simple'), oneOf('| && ||'), tie('simple')),
      inTurn('if ', tie('list'), 'then ', tie('list'), fc.constantFrom('', 'else b\n'), 'fi'),
      inTurn('for i in ', tie('word'), '; do ', tie('list'), 'done'),
      inTurn('while ', tie('list'), 'do b; done'),
      inTurn('case ', tie('word'), ' in\n a|b) ', tie('list'), ';;\n (*) ;; esac'),
      inTurn(fc.constantFrom('{ ', 'f() { '), tie('list'), '}'),
      inTurn('( ', tie('list'), ')'),
      inTurn('cat ', oneOf('<<END <<-END <<"END" <<\\END'), '\n\t', tie('word'), '\nEND\n:'),
    ),
    list: inTurn(several(tie('command'), '\n', 2), fc.constantFrom('\n', '; ', ' # why\n')),
  };
});

fuzz('a shell function gives its commands, or an error on one of its lines', 600, () =>
  fc.property(samples(list, PIECES), fc.boolean(), (sample, readsQuotes) => {
    const script = textOf(sample);
    promptly(() => {
      try {
        const commands = commandsIn(script, readsQuotes);
        expect(new Set(commands).size).toBe(commands.length);
      } catch (error) {
        if (!(error instanceof ShellSyntaxError)) throw error;
        expect(error.line).toBeLessThanOrEqual(script.split('\n').length);
      }
    });
  }),
);
