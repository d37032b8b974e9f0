import { VarveError } from '../../../common/errors.js';
import { stringifyJson } from '../../../common/json.js';
import type { SnapshotInfo, SnapshotKey, Table } from '../../../formats/table.js';
import { fingerprint } from '../scan/pin.js';

/** A place inside a commit, or inside the initial snapshot. */
export interface Cursor {
  readonly commit: Marker;
  /** Tells the list of files that the numbers refer to from any other. */
  readonly listing: string;
  readonly file: number;
  /** Rows of that file that were already given. */
  readonly row: number;
}

export interface Marker extends SnapshotKey {
  /** Tells the commit from one that later took its id, as in a log that was cut back. Empty if unknown. */
  readonly mark: string;
}

export type Position =
  /** The rows of this snapshot come first. */
  | { readonly kind: 'snapshot'; readonly snapshot: Marker; readonly cursor: Cursor | undefined }
  /** All up to this snapshot was given, and the next commit up to the cursor. No snapshot: the table's beginning. */
  | { readonly kind: 'after'; readonly snapshot: Marker | undefined; readonly cursor: Cursor | undefined };

export interface Offset {
  readonly position: Position;
  /** The schema of the batch that ended here. */
  readonly schema: string;
}

const VERSION = '1';
const CHECK_LENGTH = 6;

export function markerOf({ id, ordinal, operation, summary, annotations }: SnapshotInfo): Marker {
  const isDescribed = Object.keys(summary).length + Object.keys(annotations).length > 0;
  const entries = [summary, annotations].map((part) => Object.entries(part).map(stringifyJson).sort());
  return { id, ordinal, mark: isDescribed ? fingerprint([operation, entries]) : '' };
}

export function encodeOffset(table: Table, { position, schema }: Offset): string {
  const { kind, snapshot, cursor } = position;
  const markers = [snapshot, cursor?.commit].flatMap((marker) => [marker?.id, marker?.ordinal, marker?.mark]);
  const body = [
    VERSION,
    fingerprint(table.id),
    schema,
    kind[0],
    cursor?.listing,
    cursor?.file,
    cursor?.row,
    ...markers,
  ].join('.');
  return Buffer.from(fingerprint(body).slice(0, CHECK_LENGTH) + body).toString('base64url');
}

export function decodeOffset(table: Table, text: string): Offset {
  const decoded = Buffer.from(text, 'base64url').toString();
  const body = decoded.slice(CHECK_LENGTH);
  const [version, owner, schema = '', kind, listing, file, row, ...markers] = body.split('.');
  const [snapshot, commit] = [markers, markers.slice(3)].map(([id, ordinal, mark = '']) =>
    id ? { id, ordinal: Number(ordinal), mark } : undefined,
  );
  const cursor = listing && commit ? { commit, listing, file: Number(file), row: Number(row) } : undefined;
  const isIntact =
    version === VERSION &&
    decoded.startsWith(fingerprint(body).slice(0, CHECK_LENGTH)) &&
    [snapshot, commit].every((marker) => Number.isSafeInteger(marker?.ordinal ?? 0)) &&
    [cursor?.file ?? 0, cursor?.row ?? 0].every((count) => Number.isSafeInteger(count) && count >= 0);
  if (!isIntact) throw badOffset('is not one that this route gave out. Pass next_offset back as it is');
  if (owner !== fingerprint(table.id)) {
    throw badOffset(
      'belongs to another table, or to one that was deleted and made again. Start again without it',
    );
  }
  const position: Position =
    kind === 's' && snapshot ? { kind: 'snapshot', snapshot, cursor } : { kind: 'after', snapshot, cursor };
  return { position, schema };
}

export function badOffset(reason: string): VarveError {
  return new VarveError('invalid_request', `The offset ${reason}.`);
}

export function isCaughtUp(table: Table, { kind, snapshot, cursor }: Position): boolean {
  return kind === 'after' && !cursor && snapshot?.id === table.current.info?.id;
}

/** About how many commits are not yet wholly read: ordinals may have gaps. Zero only when caught up. */
export function lagOf(table: Table, position: Position): number {
  if (isCaughtUp(table, position)) return 0;
  const later = (table.current.info?.ordinal ?? -1) - (position.snapshot?.ordinal ?? -1);
  return Math.max(1, later + Number(position.kind === 'snapshot'));
}

export function offsetLag(table: Table, offset: string): number {
  return lagOf(table, decodeOffset(table, offset).position);
}
