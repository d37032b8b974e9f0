import { must } from '../../../common/errors.js';
import { INT, isPrimitive, LONG, type PrimitiveType } from '../../../common/schema.js';
import type { Scalar } from '../../../common/values.js';
import type { ScanRequest } from '../../sql/session.js';
import { named, nullRow } from '../../sql/columns.js';
import type { Dialect } from '../../sql/dialect.js';
import { memberSql, type ProjectionSyntax } from './projection.js';
import type { PlannedSlice } from './scan-plan.js';

/** How one read of a group of slices reaches its values. */
export interface ReadSyntax {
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
