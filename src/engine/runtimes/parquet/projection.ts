import { must } from '../../../common/errors.js';
import { type Field, INT, isPrimitive, LONG, type PrimitiveType } from '../../../common/schema.js';
import type { Scalar } from '../../../common/values.js';
import { named, nullRow } from '../../sql/columns.js';
import type { Dialect, Template } from '../../sql/dialect.js';
import type { ScanRequest } from '../../sql/session.js';
import { isVerbatim, type MemberPlan, type ValuePlan } from './column-plan.js';
import type { PlannedSlice } from './scan-plan.js';
import type { StoredLeaf, StoredStruct } from './stored-schema.js';

/** One engine's way to take stored values apart and put wanted ones together. Null stays null throughout. */
export interface ProjectionSyntax {
  readonly dialect: Dialect;
  leaf(value: string, stored: StoredLeaf, wanted: PrimitiveType): string;
  /** `members` gets the SQL of the stored member at each index, and gives the new struct's names and values. */
  struct(
    struct: string,
    stored: StoredStruct,
    members: (storedAt: (index: number) => string) => [string, string][],
  ): string;
}

/** SQL for a wanted column or member. `storedAt` gives the SQL of the stored field with that index. */
export function memberSql(
  syntax: ProjectionSyntax,
  plan: MemberPlan,
  storedAt: (index: number) => string,
): string {
  if (plan.kind === 'stored') return valueSql(syntax, plan.value, storedAt(plan.index));
  return syntax.dialect.literal(plan.field.initialDefault ?? null, plan.field.type);
}

function fieldOf(plan: MemberPlan): Field {
  return plan.kind === 'stored' ? plan.value.field : plan.field;
}

function valueSql(syntax: ProjectionSyntax, plan: ValuePlan, stored: string): string {
  if (isVerbatim(plan)) return stored;
  const by =
    (inner: ValuePlan): Template =>
    (sql) =>
      valueSql(syntax, inner, sql);
  switch (plan.kind) {
    case 'null':
      return syntax.dialect.literal(null, plan.field.type);
    case 'leaf':
      return syntax.leaf(stored, plan.stored, plan.type);
    case 'array':
      return syntax.dialect.transformList(stored, by(plan.element));
    case 'map':
      return `map_from_entries(${syntax.dialect.transformEntries(stored, by(plan.key), by(plan.value))})`;
    case 'struct':
      return syntax.struct(stored, plan.stored, (storedAt) =>
        plan.members.map((member) => [fieldOf(member).name, memberSql(syntax, member, storedAt)]),
      );
  }
}

/** How one read of a group of slices reaches its values. */
interface ReadSyntax {
  readonly projection: ProjectionSyntax;
  /** The physical row number. */
  readonly position: string;
  storedColumn(index: number): string;
  /** A value that differs between the group's slices, given in their order. */
  bySlice(values: readonly Scalar[], type: PrimitiveType): string;
}

/** The select list of a scan, for slices that `groupSlices` put together. */
export function scanColumns(
  request: ScanRequest,
  slices: readonly PlannedSlice[],
  syntax: ReadSyntax,
): string {
  const { dialect } = syntax.projection;
  const ofSlice = (type: PrimitiveType, valueOf: (slice: PlannedSlice) => Scalar | undefined): string => {
    const values = slices.map((slice) => valueOf(slice) ?? null);
    const [first = null] = values;
    return values.every((value) => Object.is(value, first))
      ? dialect.literal(first, type)
      : syntax.bySlice(values, type);
  };
  const values = must(slices[0]).columns.map((column, at) => {
    if (column.kind !== 'constant')
      return memberSql(syntax.projection, column, (index) => syntax.storedColumn(index));
    const { type } = column.field;
    return isPrimitive(type) ? ofSlice(type, ({ constants }) => constants[at]) : dialect.literal(null, type);
  });
  const select = [
    ...named(values.slice(0, request.fields.length)),
    `${ofSlice(INT, ({ index }) => BigInt(index))} AS _file`,
    `${syntax.position} AS _pos`,
    `${ofSlice(LONG, ({ slice }) => (slice.tag === undefined ? null : BigInt(slice.tag)))} AS _tag`,
  ];
  if (request.lineage) {
    const firstRowId = ofSlice(LONG, ({ slice }) => slice.file.lineage?.firstRowId);
    const version = ofSlice(LONG, ({ slice }) => slice.file.lineage?.version);
    select.push(`coalesce(${values.at(-2)}, ${firstRowId} + ${syntax.position}) AS _row_id`);
    select.push(`coalesce(${values.at(-1)}, ${version}) AS _row_version`);
  }
  return select.join(', ');
}

/** A query with a scan's columns and no rows. */
export function emptyScan(dialect: Dialect, { fields, lineage }: ScanRequest): string {
  const longs = ['_pos', '_tag', ...(lineage ? ['_row_id', '_row_version'] : [])];
  const columns = [
    ...named(nullRow(dialect, fields)),
    `${dialect.literal(null, INT)} AS _file`,
    ...longs.map((name) => `${dialect.literal(null, LONG)} AS ${name}`),
  ];
  return `SELECT ${columns.join(', ')} WHERE FALSE`;
}
