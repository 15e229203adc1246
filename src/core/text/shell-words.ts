/** Splits a command at blanks outside of quotes, like `shlex.split`. Nothing in it is expanded. */
export function shellWords(command: string): string[] {
  const found = command.match(/(?:[^\s'"\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")+/gs) ?? [];
  return found.map((word) =>
    word.replace(/\\(.)|'([^']*)'|"((?:[^"\\]|\\.)*)"/gs, (_, escaped?: string, single?: string, double?: string) => {
      return escaped ?? single ?? double!.replace(/\\(["\\])/g, '$1');
    }),
  );
}
