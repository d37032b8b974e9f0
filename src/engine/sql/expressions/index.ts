// Users' Spark SQL expressions. Their text is never run:
//
// 1. tokens.ts and parser.ts make a tree, in which operators are calls too.
// 2. compiler.ts finds each column, and each call in functions/allowed.ts.
// 3. Each function types its arguments by Spark's rules (coercion.ts, cast.ts), folds constants, and renders SQL that
//    gives Spark's answer on either engine.

import { BOOLEAN, type DataType, sameName } from '../../../common/schema.js';
import { losslessCast } from '../lossless-cast.js';
import { onceOn } from '../bind.js';
import { cast, storable } from './cast.js';
import { describeType } from './coercion.js';
import { checkedTree, Compiler, type Reference, type Scope } from './compiler.js';
import { sparkString } from '../spark-string.js';
import { knownPart, namesIn } from './tree.js';
import { failure, type Site, type Value } from './value.js';

export type { Scope } from './compiler.js';
export { fileMatcher } from './file-matcher.js';
export { rowHash, sparkString } from '../spark-string.js';

export interface Compiled {
  /** Needs no parentheses around it. */
  readonly sql: string;
  readonly type: DataType;
  /** Each column that it reads, once, under its relation's qualifier. */
  readonly references: readonly Reference[];
  /** False when computing it again may give another value. */
  readonly deterministic: boolean;
}

function compile(
  text: string,
  option: string,
  scope: Scope,
  finish: (site: Site, value: Value) => Value,
): Compiled {
  const compiler = new Compiler({ text, option }, scope);
  const site = compiler.site(option);
  const { sql, type } = storable(site, finish(site, compiler.compile()));
  return { sql, type, references: compiler.references, deterministic: compiler.deterministic };
}

/** Checks the syntax and the functions. `option` names the request's option in errors. */
export function checkExpression(text: string, option: string): void {
  checkedTree({ text, option });
}

export function compileExpression(text: string, option: string, scope: Scope): Compiled {
  return compile(text, option, scope, (_, value) => value);
}

/** A condition, which may be null. */
export function compilePredicate(text: string, option: string, scope: Scope): Compiled {
  return compile(text, option, scope, (site, value) =>
    value.type.kind === 'boolean' || value.type.kind === 'null'
      ? cast(site, value, BOOLEAN)
      : site.refuse(`it must be a condition, but gives ${describeType(value.type)}.`),
  );
}

/** For rows of which only some columns are known: true only where the condition holds whatever the others are. */
export function compileSurely(text: string, option: string, scope: Scope, known: readonly string[]): string {
  const origin = { text, option };
  const isKnown = (parts: readonly string[]): boolean =>
    known.some((name) => sameName(name, (isOfTarget(parts) ? parts[1] : parts[0]) ?? ''));
  const compiler = new Compiler(origin, scope);
  return cast(compiler.site(option), compiler.compile(knownPart(checkedTree(origin), isKnown)), BOOLEAN).sql;
}

/** Every part of every name in it: the columns that it may read, with qualifiers and members. */
export function namesUsed(text: string, option: string): string[] {
  return namesIn(checkedTree({ text, option })).flat();
}

/** The column that it names, if it is nothing but `x` or `source.x`. */
export function plainColumn(text: string, option: string): string | undefined {
  const tree = checkedTree({ text, option });
  const [first, second, third] = tree.kind === 'name' ? tree.parts : [];
  return second === undefined
    ? first
    : third === undefined && sameName(first ?? '', 'source')
      ? second
      : undefined;
}

/** Whether it has a `target.x`. */
export function namesTarget(text: string, option: string): boolean {
  return namesIn(checkedTree({ text, option })).some(isOfTarget);
}

function isOfTarget([first = '', ...rest]: readonly string[]): boolean {
  return rest.length > 0 && sameName(first, 'target');
}

/** A value for a column of this type. One that would not survive the cast fails the query as `invalid_value`. */
export function compileAs(text: string, option: string, scope: Scope, type: DataType): Compiled {
  return compile(text, option, scope, (site, given) => {
    if (given.type.kind === 'null') return cast(site, given, type);
    const from = storable(site, given).type;
    if (describeType(from) === describeType(type)) return given;
    const sql = onceOn(site.dialect, given.sql, (shared) => {
      const { value, lost } = losslessCast(site.dialect, shared, from, type, option);
      if (lost === undefined) return `(${value})`;
      const problem = `which does not fit the column's type, ${describeType(type)}. Round or cast it.`;
      const fail = failure(site, type, problem, sparkString(site.dialect, shared, from));
      return `(CASE WHEN ${lost} THEN ${fail} ELSE ${value} END)`;
    });
    return { sql, type };
  });
}
