import { refuseRequest } from '../../../common/errors.js';
import {
  field,
  type Field,
  hasManyForms,
  indexOfColumn,
  LONG,
  requireColumn,
  STRING,
  TIMESTAMP,
} from '../../../common/schema.js';
import type { Micros } from '../../../common/time.js';
import { compilePredicate } from '../../sql/expressions/index.js';
import type { ChangelogOptions } from '../../requests/index.js';
import { commitList, type ListedCommit } from '../scan/commit-list.js';
import type { Relation } from '../../sql/session.js';
import { columnsOf, comparables, named } from '../../sql/columns.js';
import type { Dialect } from '../../sql/dialect.js';
import { withAddedColumns } from '../scan/updates.js';
import { type Identifiers, pairColumns } from './identifiers.js';
import type { Step } from './steps.js';

export const CHANGE_TYPES = ['INSERT', 'DELETE', 'UPDATE_BEFORE', 'UPDATE_AFTER'] as const;
export type ChangeType = (typeof CHANGE_TYPES)[number];

export const TYPE_COLUMN: Field = field('_change_type', STRING, false);

const CHANGE_COLUMNS: readonly Field[] = [
  TYPE_COLUMN,
  field('_change_ordinal', LONG, false),
  field('_commit_snapshot_id', STRING, false),
  field('_commit_timestamp', TIMESTAMP, false),
];

/** The options, checked against the schema before any row is read. */
export interface Shape {
  /** Every column of the table, then those that describe the change, of which `TYPE_COLUMN` is the first. */
  readonly fields: readonly Field[];
  /** How many columns describe the change. */
  readonly describing: number;
  /** Indexes into `fields`. */
  readonly shown: readonly number[];
  readonly keys: Identifiers | undefined;
  readonly condition: string | undefined;
  readonly countsInRange: boolean;
}

/** A changelog's or a diff's rows. */
export interface ChangeRows {
  /** The shape's shown fields. It also has `_step`, `_sign` and, with identifiers, `_paired` and `pairColumns`. */
  readonly relation: Relation;
  readonly orderBy: string;
  readonly shape: Shape;
  /** Numbers that are at most this far apart count as equal. */
  readonly tolerance?: number | undefined;
}

export function shapeOf(
  dialect: Dialect,
  schema: readonly Field[],
  options: ChangelogOptions,
  now: Micros,
  describing = CHANGE_COLUMNS,
): Shape {
  const fields = withAddedColumns(schema, describing);
  const all = [...fields.keys()];
  const asked = options.columns?.length
    ? options.columns.map((name) => requireColumn(fields, name, 'columns'))
    : all;
  const relations = [{ fields, sql: (index: number) => `c${index}` }];
  return {
    fields,
    describing: describing.length,
    shown: [...new Set(asked.filter((index) => index < schema.length)), ...all.slice(schema.length)],
    keys: identifiersOf(schema, fields.slice(0, schema.length), options),
    condition:
      options.where === undefined
        ? undefined
        : compilePredicate(options.where, 'where', { dialect, now, relations }).sql,
    countsInRange: options.ordinals === 'range',
  };
}

export function shownFields({ fields, shown }: Shape): Field[] {
  return shown.flatMap((index) => fields[index] ?? []);
}

/** The shown columns that are the table's own. They come first. */
export function dataFields(shape: Shape): Field[] {
  return shownFields(shape).slice(0, -shape.describing);
}

function identifiersOf(
  schema: readonly Field[],
  renamed: readonly Field[],
  { identifier_columns: names = [], collapse }: ChangelogOptions,
): Identifiers | undefined {
  const find = (name: string): number =>
    requireColumn(indexOfColumn(renamed, name) >= 0 ? renamed : schema, name, 'identifier_columns');
  const indexes = [...new Set(names.map(find))];
  const fields = indexes.flatMap((index) => schema[index] ?? []);
  const unfit = fields.find(({ type }) => hasManyForms(type));
  if (unfit) {
    const message = `The column ${JSON.stringify(unfit.name)} holds a map or a variant, which can't identify a row. Name others in identifier_columns.`;
    refuseRequest(message);
  }
  if (fields.length > 0) return { indexes, fields };
  if (collapse !== 'latest') return undefined;
  refuseRequest(
    'collapse=latest keeps the last change of each identifier. Name identifier_columns, or use net or none.',
  );
}

/** Labels, filters and projects signed rows, as `pairRows` gives them where there are identifiers. A diff has no steps. */
export function resultOf(
  dialect: Dialect,
  shape: Shape,
  steps: readonly Step[] | undefined,
  rows: { readonly from: string; readonly keysDecideOrder: boolean },
): ChangeRows {
  const { fields, shown, keys } = shape;
  const own = columnsOf(fields.slice(0, -shape.describing), 'r.c');
  const updates = keys
    ? `WHEN _paired AND _sign < 0 THEN 'UPDATE_BEFORE' WHEN _paired THEN 'UPDATE_AFTER'`
    : '';
  const type = `CASE ${updates} WHEN _sign < 0 THEN 'DELETE' ELSE 'INSERT' END`;
  const kept = ['_step', '_sign', ...(keys ? ['_paired', ...pairColumns(keys)] : [])].join(', ');
  const labelled = steps
    ? `(SELECT ${named([...own, type, 'ordinal', 'label', 'committed_at']).join(', ')}, ${kept}
    FROM ${rows.from} r JOIN ${commitList(dialect, commitsOf(shape, steps))} s ON r._step = s.tag)`
    : `(SELECT ${named([...own, type]).join(', ')}, ${kept} FROM ${rows.from} r)`;

  const result = shownFields(shape);
  const values = named(shown.map((index) => `f.c${index}`)).join(', ');
  // By value, so that the order is the same whether the rows came from hints, change files or a diff.
  const ties = rows.keysDecideOrder ? [] : comparables(dialect, [...dataFields(shape), TYPE_COLUMN]);
  const byKey = columnsOf(keys?.fields ?? [], '_key').map((sql) => `${sql} NULLS LAST`);
  return {
    relation: { fields: result, from: `(SELECT ${values}, ${kept} FROM ${filtered(shape, labelled)} f)` },
    orderBy: [
      ...(steps ? ['_step', '_sign', ...byKey] : [...byKey, '_sign']),
      ...ties.map((sql) => `${sql} NULLS LAST`),
    ].join(', '),
    shape,
  };
}

function filtered({ condition, keys }: Shape, labelled: string): string {
  if (condition === undefined) return labelled;
  if (!keys) return `(SELECT * FROM ${labelled} l WHERE ${condition})`;
  // An unpaired row has its rank to itself, so it stands or falls alone.
  return `(SELECT * FROM (
      SELECT *, max(CASE WHEN ${condition} THEN 1 ELSE 0 END) OVER (PARTITION BY ${pairColumns(keys).join(', ')}) AS _wanted
      FROM ${labelled} l
    ) w WHERE _wanted = 1)`;
}

function commitsOf({ countsInRange }: Shape, steps: readonly Step[]): ListedCommit[] {
  return [...steps.entries()]
    .filter(([, step]) => step.kind !== 'compaction')
    .map(([index, { info }], position) => ({
      tag: index + 1,
      label: info.id,
      ordinal: countsInRange ? position : info.ordinal,
      timestamp: info.timestamp,
    }));
}
