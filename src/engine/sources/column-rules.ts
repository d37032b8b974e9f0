import { VarveError } from '../../common/errors.js';
import {
  type DataType,
  detached,
  field,
  type Field,
  holdsNanos,
  indexOfColumn,
  STRING,
} from '../../common/schema.js';
import { FAIL_AT_ONCE, type Faults } from './faults.js';
import { type KeyOrigin, KeySpellings } from './key-spellings.js';
import type { AmbiguityHandler } from './values/cell.js';

/** Told of columns that the file with this index has, perhaps several times. */
export type ColumnsListener = (fileIndex: number, names: readonly string[]) => void;

type KeyRole = (name: string) => 'key' | 'input' | undefined;

/** What a request says about a source's columns. */
export class ColumnRules {
  readonly maxColumns: number;
  readonly faults: Faults;
  readonly keys: KeySpellings;
  readonly onAmbiguity: AmbiguityHandler;
  /** Takes a decision that the user should be able to check. */
  readonly warn: (message: string) => void;
  /** The source's own `schema`. */
  readonly declared: readonly Field[];
  /** The target's columns. */
  readonly guide: readonly Field[];
  readonly onColumns: ColumnsListener | undefined;
  /** Whether a column need not be read. */
  readonly excludes: (name: string) => boolean;
  /** Whether files may lack a column of the source's `schema`, since it is there for an expression. */
  readonly mayLack: (name: string) => boolean;
  /** The name under which the guide has a column's values. Undefined when shaping replaces them. */
  private readonly storedName: (name: string) => string | undefined;
  private readonly keyRole: KeyRole;

  constructor(
    options: Pick<ColumnRules, 'maxColumns' | 'onAmbiguity' | 'warn' | 'declared' | 'guide'> &
      Partial<Pick<ColumnRules, 'excludes' | 'mayLack' | 'onColumns' | 'faults'>> & {
        keyRole?: KeyRole;
        storedName?: (name: string) => string | undefined;
      },
  ) {
    this.maxColumns = options.maxColumns;
    this.faults = options.faults ?? FAIL_AT_ONCE;
    this.keys = new KeySpellings(options.warn);
    this.onAmbiguity = options.onAmbiguity;
    this.warn = options.warn;
    this.declared = options.declared;
    this.guide = options.guide;
    this.onColumns = options.onColumns;
    this.excludes = options.excludes ?? (() => false);
    this.mayLack = options.mayLack ?? (() => false);
    this.keyRole = options.keyRole ?? (() => undefined);
    this.storedName = options.storedName ?? ((name) => name);
  }

  /** The guide's column for one of the source's, under the source's name. */
  guideFor(name: string): Field | undefined {
    const stored = this.storedName(name);
    const known = stored === undefined ? undefined : findField(this.guide, stored);
    return known && { ...known, name };
  }

  /** Nanoseconds are kept only where they are asked for, since few tables can hold them. */
  keepsNanos(name: string): boolean {
    return holdsNanos(this.typeOf(name) ?? STRING);
  }

  /** The type to read a column as, where the request or the target gives one. */
  typeOf(name: string): DataType | undefined {
    const known = findField(this.declared, name) ?? this.guideFor(name);
    return known && detached(known).type;
  }

  /** The column as it is read: as declared, else as the target has it, else of the type that it shows. */
  fieldFor(name: string, infer: () => DataType): Field {
    const declared = findField(this.declared, name);
    return declared ? { ...declared, name } : field(name, this.typeOf(name) ?? infer());
  }

  /** Undefined for a column that is no key. */
  keyOrigin(name: string): KeyOrigin | undefined {
    const role = this.keyRole(name);
    if (role !== 'key') return role;
    return findField(this.declared, name) ? 'declared' : this.guideFor(name) ? 'target' : 'inferred';
  }

  checkWidth(columns: number): void {
    if (columns <= this.maxColumns) return;
    throw new VarveError(
      'too_large',
      `The source has more than ${this.maxColumns} columns, which is the limit.`,
    );
  }
}

export function findField<T extends Pick<Field, 'name'>>(fields: readonly T[], name: string): T | undefined {
  return fields[indexOfColumn(fields, name)];
}
