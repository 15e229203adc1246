/** The subcommands of `convect`. Each is loaded only when it is used. */

interface Subcommand {
  readonly summary: string;
  /** `run` gets the words after the subcommand's name, and resolves to the exit status. */
  load(): Promise<{ run(args: string[]): Promise<number> }>;
}

export const SUBCOMMANDS: Readonly<Record<string, Subcommand>> = {
  build: {
    summary: 'the default; name it to build a recipe that is called like one of these',
    load: () => import('./build.js'),
  },
  init: { summary: 'write a starter project', load: () => import('./init.js') },
  verify: {
    summary: "compare versions, graph and task hashes with BitBake's",
    load: () => import('../verify/command.js'),
  },
  why: { summary: 'say why a target will be built, or was', load: () => import('./why.js') },
  query: { summary: 'list dependencies, or what changed files affect', load: () => import('./query.js') },
  report: { summary: "write a page about a build's timeline and failures", load: () => import('./report/command.js') },
  bench: { summary: 'time each stage, beside BitBake if you like', load: () => import('../bench/command.js') },
  completion: { summary: 'print the completion script for bash or zsh', load: () => import('./completion.js') },
};
