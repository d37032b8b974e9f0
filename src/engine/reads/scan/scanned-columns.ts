import { must } from '../../../common/errors.js';
import type { Field } from '../../../common/schema.js';

/** Collects the columns that a query turns out to need, so that a scan reads no others. */
export class ScannedColumns {
  readonly fields: Field[] = [];

  constructor(private readonly schema: readonly Field[]) {}

  /** Where the schema's column is among `fields`. */
  use(index: number): number {
    const column = must(this.schema[index]);
    const known = this.fields.indexOf(column);
    return known >= 0 ? known : this.fields.push(column) - 1;
  }
}
