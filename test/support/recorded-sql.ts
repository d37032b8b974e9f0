// What a planner asks of its session, as text. Spark's SQL is had without a Spark: the planner runs once on
// DuckDB, and again under Spark's dialect on a session that gives the same answers in the same order.

import { duckdbDialect } from '../../src/engine/runtimes/duckdb/duckdb-dialect.js';
import { sparkDialect } from '../../src/engine/runtimes/spark/spark-dialect.js';

const WIDTH = 120;
const TOKENS =
  /'(?:[^']|'')*'|\(WITH\b|\(SELECT\b|[()]|, | IS (?:NOT )?DISTINCT FROM | (?:SELECT|FROM|WHERE|GROUP BY|HAVING|UNION(?: ALL)?|(?:(?:LEFT|FULL|SEMI|ANTI|CROSS) )?JOIN) /g;

/** Starts a line at each clause and each named query, and wraps long lists. */
function layOut(sql: string): string {
  const flat = sql.replace(/\s+/g, ' ').replaceAll('( ', '(').replaceAll(' )', ')').trim();
  const lines = [''];
  const open: ('query' | 'other')[] = [];
  const newLine = (extra = '') =>
    lines.push('  '.repeat(open.filter((kind) => kind === 'query').length) + extra);
  const add = (text: string) => (lines[lines.length - 1] += text);
  let done = 0;
  for (const { 0: token, index } of flat.matchAll(TOKENS)) {
    add(flat.slice(done, index));
    done = index + token.length;
    if (/^\(\w/.test(token)) {
      add('(');
      open.push('query');
      newLine(token.slice(1));
    } else if (
      token === ', ' &&
      open.at(-1) !== 'other' &&
      /^\w+ AS \((SELECT|WITH)/.test(flat.slice(done))
    ) {
      add(',');
      newLine();
    } else if (token === ', ' && lines.at(-1).length > WIDTH - (open.at(-1) === 'other' ? 0 : 40)) {
      add(',');
      newLine('    ');
    } else if (/^ (?!IS)/.test(token) && open.at(-1) !== 'other') {
      newLine(token.slice(1));
    } else {
      if (token === '(') open.push('other');
      if (token === ')') open.pop();
      add(token);
    }
  }
  add(flat.slice(done));
  return lines.map((line) => line.trimEnd()).join('\n');
}

/** A session that notes each statement in `log`, and takes its result from `answer`. */
function notingSession(real, traits, log: string[], answer) {
  const stored = async (sql: string, ask) => {
    const table = await answer(ask);
    log.push(`CREATE TABLE ${table} AS\n${layOut(sql)};`);
    return table;
  };
  const asked = (method: string) => (sql: string) => {
    log.push(`${layOut(sql)};`);
    return answer(() => real[method](sql));
  };
  const own = {
    ...traits,
    query: asked('query'),
    positions: asked('positions'),
    materialize: (sql) => stored(sql, () => real.materialize(sql)),
    gather: (request, select) => stored(select('data_files'), () => real.gather(request, select)),
    async scan(request) {
      const read = async () => real.materialize(`SELECT * FROM ${(await real.scan(request)).from}`);
      return { fields: request.fields, from: await stored('SELECT * FROM data_files', read), release() {} };
    },
  };
  return new Proxy(real, { get: (_, name) => own[name] ?? real[name]?.bind?.(real) ?? real[name] });
}

/** Takes out what differs from run to run: the numbers of scratch tables, the time, and random marks. */
function steady(text: string): string {
  const tables = [...new Set(text.match(/\bscratch_\d+/g))];
  return text
    .replace(/\bscratch_\d+/g, (name) => `scratch_${tables.indexOf(name) + 1}`)
    .replace(/varve-[0-9a-f]{12}/g, 'varve-mark')
    .replace(/\b(?!170)\d{16}(?=\D)/g, '<now>')
    .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, '<time>');
}

/** Runs `work` on sessions of each dialect, and gives the statements. It must leave the tables as they are. */
export async function recordSql(ctx, work: (session) => Promise<unknown>) {
  async function pass(traits, answer): Promise<string> {
    const log: string[] = [];
    const real = await ctx.duckdb.openSession({ workload: 'job' });
    try {
      await work(notingSession(real, traits, log, answer));
    } finally {
      await real.close();
    }
    return `${steady(log.join('\n\n'))}\n`;
  }
  const answers: Promise<unknown>[] = [];
  const duckdb = await pass({ dialect: duckdbDialect }, (ask) => ask());
  await pass({ dialect: duckdbDialect, distributed: true }, (ask) => answers[answers.push(ask()) - 1]);
  const spark = await pass({ dialect: sparkDialect, distributed: true }, () => answers.shift());
  return { duckdb, spark };
}
