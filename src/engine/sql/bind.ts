import type { Dialect } from './dialect.js';

const SHORT_ENOUGH_TO_REPEAT = 48;

let openVariables = 0;

/** Builds SQL around a lambda variable whose name differs from that of every variable around it. */
function withVariable(build: (name: string) => string): string {
  try {
    return build(`_let${openVariables++}`);
  } finally {
    openVariables--;
  }
}

/** A DuckDB lambda of one argument. */
export function lambda(body: (argument: string) => string): string {
  return withVariable((name) => `lambda ${name}: ${body(name)}`);
}

function mayRepeat(sql: string): boolean {
  return sql.length <= SHORT_ENOUGH_TO_REPEAT && !sql.includes('uuid(');
}

/**
 * Lets DuckDB SQL name a value several times while it is written and computed once. Repeating the text
 * would double the query at each level of nesting.
 */
export function once(sql: string, body: (value: string) => string): string {
  return mayRepeat(sql) ? body(sql) : `invoke(${lambda(body)}, ${sql})`;
}

/** `once` for either engine. */
export function onceOn(dialect: Dialect, sql: string, body: (value: string) => string): string {
  if (mayRepeat(sql)) return body(sql);
  return withVariable((name) => dialect.invoke(dialect.lambda(name, body(name)), sql));
}

/** Fills a DuckDB template, with `once` for each argument that it names more than once. */
export function fill(template: (...values: string[]) => string, values: readonly string[]): string {
  const probe = template(...values.map((_, index) => `\0${index}\0`));
  const repeated = values.flatMap((_, index) => (probe.split(`\0${index}\0`).length > 2 ? [index] : []));
  const bindFrom = (at: number, bound: readonly string[]): string => {
    const index = repeated[at];
    if (index === undefined) return template(...bound);
    return once(bound[index] ?? '', (name) => bindFrom(at + 1, bound.with(index, name)));
  };
  return bindFrom(0, values);
}
