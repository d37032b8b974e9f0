import { must } from '../../../../common/errors.js';
import { BOOLEAN } from '../../../../common/schema.js';
import { coerce, unify } from '../cast.js';
import { NULL_TYPE } from '../tree.js';
import { constant, type Site, type Value } from '../value.js';
import { aliases, ANY_NUMBER, defined, type Definitions } from './definition.js';
import { compare, isNull, requireOrdered, sharing } from './logic.js';

const isCondition = (args: readonly Value[], at: number): boolean => at % 2 === 0 && at < args.length - 1;

/** Conditions and results in turn, then the result for when none holds. */
export function choose(site: Site, ...args: Value[]): Value {
  if (args.length % 2 === 0) site.refuse('write this as CASE WHEN … THEN … END.');
  const conditions = args.filter((_, at) => isCondition(args, at)).map((arg) => coerce(site, arg, BOOLEAN));
  const { type, values } = unify(
    site,
    args.filter((_, at) => !isCondition(args, at)),
  );
  const branches = conditions.map(({ sql }, at) => `WHEN ${sql} THEN ${must(values[at]).sql}`);
  const safe = [...conditions, ...values].every((value) => value.safe);
  return { sql: `(CASE ${branches.join(' ')} ELSE ${must(values.at(-1)).sql} END)`, type, safe };
}

function ofOneType(site: Site, name: string, args: readonly Value[]): Value {
  const { type, values } = unify(site, args);
  if (name !== 'coalesce') requireOrdered(site, { type });
  return {
    sql: `${name}(${values.map(({ sql }) => sql).join(', ')})`,
    type,
    safe: values.every(({ safe }) => safe),
  };
}

export const CONDITIONALS: Definitions = {
  when: defined(3, ANY_NUMBER, choose),
  case: defined(4, ANY_NUMBER, (site, value, ...args) =>
    sharing(site, value, (shared) =>
      choose(site, ...args.map((arg, at) => (isCondition(args, at) ? compare(site, '=', shared, arg) : arg))),
    ),
  ),
  if: defined(3, 3, choose),
  coalesce: defined(1, ANY_NUMBER, (site, ...args) => ofOneType(site, 'coalesce', args)),
  ...aliases(
    'nvl ifnull',
    defined(2, 2, (site, ...args) => ofOneType(site, 'coalesce', args)),
  ),
  nvl2: defined(3, 3, (site, value, present, absent) => choose(site, isNull(value), absent, present)),
  nullif: defined(2, 2, (site, value, other) =>
    sharing(site, value, (shared) =>
      choose(site, compare(site, '=', shared, other), constant(site, null, NULL_TYPE), shared),
    ),
  ),
  ...aliases(
    'greatest least',
    defined(2, ANY_NUMBER, (site, ...args) => ofOneType(site, site.name, args)),
  ),
};
