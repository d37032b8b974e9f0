import { groupBy, mapConcurrently, remember } from '../../../common/collections.js';
import { NO_POSITIONS, type Positions, subtractPositions } from '../../../common/positions.js';
import type { Field } from '../../../common/schema.js';
import type { Scalar } from '../../../common/values.js';
import { MissingObject, type ObjectInfo, type ObjectStore } from '../../../storage/object-store.js';
import type { FileSlice, ScanRequest } from '../../sql/session.js';
import { type MemberPlan, planMember } from './column-plan.js';
import type { Footer } from './footer.js';

/** A top-level column: from the file, or the same for all its rows. */
export type ColumnPlan = MemberPlan | { readonly kind: 'constant'; readonly field: Field };

/** A slice that has rows, and all that is needed to read them. */
export interface PlannedSlice {
  /** The slice's place in the request. */
  readonly index: number;
  readonly slice: FileSlice;
  readonly footer: Footer;
  /** The request's fields, then its lineage columns. Slices that can be read as one share this very array. */
  readonly columns: readonly ColumnPlan[];
  /** By field; undefined where metadata gives no value. */
  readonly constants: readonly (Scalar | undefined)[];
  readonly rows: { readonly kind: 'only' | 'except'; readonly positions: Positions };
}

export type FooterSource = (object: ObjectInfo) => Promise<Footer>;

const PARALLEL_FOOTERS = 32;

export async function requireObject(store: ObjectStore, location: string): Promise<ObjectInfo> {
  const object = await store.stat(location);
  if (!object) throw new MissingObject(location);
  return object;
}

export async function planScan(request: ScanRequest, footerOf: FooterSource): Promise<PlannedSlice[]> {
  const selected = request.slices
    .map((slice, index) => ({ slice, index, rows: rowsOf(slice) }))
    .filter(({ rows }) => rows.kind === 'except' || rows.positions.length > 0);
  const plans = new Map<Footer['layout']['key'], Map<string, ColumnPlan[]>>();
  const byFile = [...groupBy(selected, ({ slice }) => slice.file.location)];

  const planned = await mapConcurrently(byFile, PARALLEL_FOOTERS, async ([location, slices]) => {
    const footer = await footerOf(await requireObject(request.store, location));
    if (footer.rowCount === 0) return [];
    const known = remember(plans, footer.layout.key, () => new Map<string, ColumnPlan[]>());
    return slices.map((selection) => {
      const constants = request.fields.map((field) => selection.slice.file.constant?.(field));
      const pattern = constants.map((constant) => (constant === undefined ? '-' : 'c')).join('');
      const columns = remember(known, pattern, () => planColumns(request, footer, constants));
      return { ...selection, footer, constants, columns };
    });
  });
  return planned.flat().sort((left, right) => left.index - right.index);
}

function rowsOf({ only, except = NO_POSITIONS }: FileSlice): PlannedSlice['rows'] {
  return only
    ? { kind: 'only', positions: subtractPositions(only, except) }
    : { kind: 'except', positions: except };
}

function planColumns(
  { fields, lineage, matching }: ScanRequest,
  { layout: { columns }, object }: Footer,
  constants: readonly (Scalar | undefined)[],
): ColumnPlan[] {
  const file = { location: object.location, matching, hasIds: columns.some(({ id }) => id !== undefined) };
  return [...fields, ...(lineage ? [lineage.rowId, lineage.rowVersion] : [])].map((field, at) => {
    const foundById =
      matching === 'id' && field.id !== undefined && columns.some(({ id }) => id === field.id);
    return constants[at] === undefined || foundById
      ? planMember(field, columns, file)
      : { kind: 'constant', field };
  });
}

/** Slices that one read can serve: the same columns from the same layout, and the same kind of row filter. */
export function groupSlices<T extends PlannedSlice>(slices: readonly T[]): T[][] {
  return [...groupBy(slices, ({ columns }) => columns).values()].flatMap((alike) => [
    ...groupBy(alike, ({ rows }) => rows.kind).values(),
  ]);
}
