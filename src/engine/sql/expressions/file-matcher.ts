// Prunes files by evaluating a condition over ranges of values, in SQL's three-valued logic:
//
//   year(day) = 2024, in a file with days from 2023-11-02 to 2024-01-05
//
// 1. Each operand gets its extent from the file's bounds, through functions that never fall: 2023 to 2024.
// 2. Each test says which answers those extents allow: yes and no, but not unknown.
// 3. AND, OR and NOT combine the answers. Without a yes the file is skipped; with only a yes, every row matches.

import { must } from '../../../common/errors.js';
import { type Field, isFloating } from '../../../common/schema.js';
import { compareScalars } from '../../../common/values.js';
import type { ColumnBounds, DataFile } from '../../../formats/data-file.js';
import { isNested } from './coercion.js';
import { Compiler, type Scope } from './compiler.js';
import type { Comparison, Known, Test, Value } from './value.js';

/** The answers that a condition may give for a file's rows. It may hold answers that no row gives. */
interface Answers {
  readonly yes: boolean;
  readonly no: boolean;
  readonly unknown: boolean;
}

/** Values from `min` to `max`; an absent end is open. */
interface Span {
  readonly min?: Known;
  readonly max?: Known;
}

/** What an operand may be in a file. */
interface Extent {
  readonly spans: readonly Span[];
  readonly nullable: boolean;
}

type BoundsOf = (column: number) => ColumnBounds;

const ANYTHING: Answers = { yes: true, no: true, unknown: true };
const ANY_VALUE: Extent = { spans: [{}], nullable: true };

function extentOf({ constant, trend, type }: Value, boundsOf: BoundsOf): Extent {
  if (constant === null) return { spans: [], nullable: true };
  if (constant !== undefined) return { spans: [{ min: constant, max: constant }], nullable: false };
  if (!trend || isNested(type)) return ANY_VALUE;
  const { min, max, mayHaveNull, mayHaveNaN, mayHaveValue } = boundsOf(trend.column);
  const end = (bound: Known | undefined): Known | undefined =>
    // Writers disagree on the order of UUIDs.
    bound === undefined || Number.isNaN(bound) || type.kind === 'uuid' ? undefined : trend.at(bound);
  const spans: Span[] = mayHaveValue ? [{ min: end(min), max: end(max) }] : [];
  if (mayHaveValue && mayHaveNaN && isFloating(type)) spans.push({ min: NaN, max: NaN });
  return { spans, nullable: mayHaveNull };
}

function mayPrecede(left: Span, operator: '<' | '<=', right: Span): boolean {
  if (left.min === undefined || right.max === undefined) return true;
  return compareScalars(left.min, right.max) < (operator === '<=' ? 1 : 0);
}

const mayEqual = (left: Span, right: Span): boolean =>
  mayPrecede(left, '<=', right) && mayPrecede(right, '<=', left);
const mayDiffer = (left: Span, right: Span): boolean =>
  mayPrecede(left, '<', right) || mayPrecede(right, '<', left);

function compareExtents(operator: Comparison, left: Extent, right: Extent): Answers {
  if (operator === '>' || operator === '>=')
    return compareExtents(operator === '>' ? '<' : '<=', right, left);
  const may = (holds: (one: Span, other: Span) => boolean): boolean =>
    left.spans.some((one) => right.spans.some((other) => holds(one, other)));
  const unknown = left.nullable || right.nullable;
  if (operator === '=') return { yes: may(mayEqual), no: may(mayDiffer), unknown };
  if (operator === '<=>') {
    const oneNull = (left.nullable && right.spans.length > 0) || (right.nullable && left.spans.length > 0);
    return {
      yes: may(mayEqual) || (left.nullable && right.nullable),
      no: may(mayDiffer) || oneNull,
      unknown: false,
    };
  }
  return {
    yes: may((one, other) => mayPrecede(one, operator, other)),
    no: may((one, other) => mayPrecede(other, operator === '<' ? '<=' : '<', one)),
    unknown,
  };
}

function negate({ yes, no, unknown }: Answers): Answers {
  return { yes: no, no: yes, unknown };
}

function either(left: Answers, right: Answers): Answers {
  return {
    yes: left.yes || right.yes,
    no: left.no && right.no,
    unknown: (left.unknown && (right.no || right.unknown)) || (right.unknown && left.no),
  };
}

/** The strings that start with a prefix lie side by side, so a span's ends decide. */
function startsWith({ spans, nullable }: Extent, prefix: string): Answers {
  const has = (end: Known | undefined): boolean => typeof end === 'string' && end.startsWith(prefix);
  return {
    yes: spans.some((span) => has(span.min) || mayEqual(span, { min: prefix, max: prefix })),
    no: spans.some((span) => !has(span.min) || !has(span.max)),
    unknown: nullable,
  };
}

type Judge = (boundsOf: BoundsOf) => Answers;

/** A long list is searched, not walked, for each of many files. */
function listJudge(operand: Value, list: readonly Value[]): Judge {
  if (list.some((item) => item.constant === undefined)) return () => ANYTHING;
  const items = list.flatMap((item) => item.constant ?? []).sort(compareScalars);
  const firstFrom = (min: Known | undefined): Known | undefined => {
    let [low, high] = [0, items.length];
    while (min !== undefined && low < high) {
      const middle = (low + high) >> 1;
      if (compareScalars(must(items[middle]), min) < 0) low = middle + 1;
      else high = middle;
    }
    return items[low];
  };
  return (boundsOf) => {
    const { spans, nullable } = extentOf(operand, boundsOf);
    const nearest = spans.map((span) => ({
      span,
      item: { min: firstFrom(span.min), max: firstFrom(span.min) },
    }));
    const misses = nearest.some(({ span, item }) => mayDiffer(span, item));
    const listsNull = items.length < list.length;
    return {
      yes: nearest.some(({ span, item }) => item.min !== undefined && mayEqual(span, item)),
      no: misses && !listsNull,
      unknown: nullable || (misses && listsNull),
    };
  };
}

function testJudge(test: Test): Judge {
  switch (test.kind) {
    case 'or':
    case 'and': {
      const judges = test.operands.map(judgeOf);
      const flip = test.kind === 'and' ? negate : (answers: Answers) => answers;
      return (boundsOf) => flip(judges.map((judge) => flip(judge(boundsOf))).reduce(either));
    }
    case 'not': {
      const judge = judgeOf(test.operand);
      return (boundsOf) => negate(judge(boundsOf));
    }
    case 'null':
      return (boundsOf) => {
        const { spans, nullable } = extentOf(test.operand, boundsOf);
        return { yes: nullable, no: spans.length > 0, unknown: false };
      };
    case 'compare':
      return (boundsOf) =>
        compareExtents(test.operator, extentOf(test.left, boundsOf), extentOf(test.right, boundsOf));
    case 'in':
      return listJudge(test.operand, test.list);
    case 'prefix':
      return (boundsOf) => startsWith(extentOf(test.operand, boundsOf), test.prefix);
  }
}

function judgeOf(condition: Value): Judge {
  if (condition.test) return testJudge(condition.test);
  if (condition.type.kind !== 'boolean') return () => ANYTHING;
  const truth: Extent = { spans: [{ min: true, max: true }], nullable: false };
  return (boundsOf) => compareExtents('=', extentOf(condition, boundsOf), truth);
}

/**
 * Says from a file's statistics and partition values whether a condition holds for none of its rows or for all
 * of them. Both answers are certain; in doubt it is `some`. Columns may be qualified by `target`.
 */
export function fileMatcher(
  text: string,
  fields: readonly Field[],
  scope: Pick<Scope, 'dialect' | 'now'>,
): (file: DataFile) => 'none' | 'some' | 'all' {
  const relations = [{ qualifier: 'target', fields, sql: (index: number) => `c${index}` }];
  const judge = judgeOf(new Compiler({ text, option: 'where' }, { ...scope, relations }).compile());
  return (file) => {
    const { yes, no, unknown } = judge((index) => file.bounds(must(fields[index])));
    return !yes ? 'none' : no || unknown ? 'some' : 'all';
  };
}
