/** The syntax tree of a .conf, .bb, .bbappend, .inc or .bbclass file: a flat list of statements. */
import type { Source } from '../data/host.js';
import type { Name } from '../data/name.js';

export type Operator = '=' | ':=' | '?=' | '??=' | '+=' | '=+' | '.=' | '=.';

export interface TaskLists {
  readonly names: readonly string[];
  readonly before: readonly string[];
  readonly after: readonly string[];
}

/** `line` is where the statement ends, which is the line that BitBake's histories and errors name. */
export type Statement = { readonly file: string; readonly line: number } & (
  | {
      kind: 'assign';
      name: Name;
      flag: string | undefined;
      operator: Operator;
      value: string;
      exported: boolean;
      /** The name is part of what later releases take for the operator. */ isNameless: boolean;
    }
  | { kind: 'export'; name: Name }
  | { kind: 'unset'; name: Name; flag: string | undefined }
  | { kind: 'function'; name: Name; body: string; firstLine: string; python: boolean; fakeroot: boolean }
  | { kind: 'anonymous'; name: Name; source: Source; firstLine: string }
  | { kind: 'def'; name: Name; source: Source; firstLine: string }
  | { kind: 'include' | 'require' | 'include_all' | 'inherit' | 'inherit_defer'; text: string }
  | { kind: 'deltask'; text: string; withComment: string }
  | { kind: 'addhandler'; names: readonly string[] }
  | { kind: 'EXPORT_FUNCTIONS'; names: readonly string[] }
  | ({ kind: 'addtask'; /** How it reads without `taskStatementsByKeyword`. */ older: TaskLists } & TaskLists)
  | { kind: 'addpylib'; folder: string; namespace: string }
  | { kind: 'addfragments'; operands: readonly string[] }
);

export type StatementOf<Kind extends Statement['kind']> = Statement & { kind: Kind };

export interface Syntax {
  readonly statements: readonly Statement[];
  readonly warnings: readonly string[];
  /** Warnings about blanks that only releases with `spacingWarnings` give. */
  readonly spacing: readonly string[];
}
