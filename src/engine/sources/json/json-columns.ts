import { must, VarveError } from '../../../common/errors.js';
import type { JsonObject, JsonValue } from '../../../common/json.js';
import { type DataType, type Field, indexOfColumn } from '../../../common/schema.js';
import { suggestion } from '../../../common/suggestion.js';
import type { ColumnRules } from '../column-rules.js';
import { type Cell, describePlace, type Place } from '../values/cell.js';
import { jsonConverter, namedTwice } from '../values/from-json.js';
import { Shape } from './shape.js';

interface Column {
  readonly name: string;
  readonly index: number;
  /** Absent where the type is given. */
  readonly shape: Shape | undefined;
}

/** Finds the columns of JSON rows in a first pass over all of them, and converts the rows in a second. */
export class JsonColumns {
  private readonly columns: Column[] = [];
  /** Every spelling met so far. Null marks a column that is left out. */
  private readonly bySpelling = new Map<string, Column | null>();

  /** With `closed`, the declared schema names every column. */
  constructor(
    private readonly rules: ColumnRules,
    private readonly closed = false,
  ) {
    for (const { name } of rules.declared) this.add(name);
  }

  observe(row: JsonObject, place: Place): void {
    for (const name of Object.keys(row)) {
      const known = this.bySpelling.get(name);
      const column = known === undefined ? this.meet(name, place) : known;
      column?.shape?.observe(row[name], place);
    }
  }

  /** `described` gives a type that stands in for inference. */
  fields(described?: (name: string) => DataType | undefined): Field[] {
    return this.columns.map(({ name, shape }) =>
      this.rules.fieldFor(name, () => described?.(name) ?? must(shape).type()),
    );
  }

  converter(fields: readonly Field[]): (row: JsonObject, place: Place) => Cell[] {
    const converters = fields.map(({ name, type }) => jsonConverter(type, name));
    return (row, place) => {
      const given = new Array<JsonValue | undefined>(fields.length);
      for (const name of Object.keys(row)) {
        const column = this.bySpelling.get(name);
        if (!column) continue;
        if (given[column.index] !== undefined) throw namedTwice(name, place);
        given[column.index] = row[name];
      }
      return converters.map((convert, index) => convert(given[index], place));
    };
  }

  private meet(name: string, place: Place): Column | null {
    const { declared } = this.rules;
    if (this.rules.excludes(name)) return this.add(name);
    if (name === '') {
      throw new VarveError(
        'invalid_value',
        `A column in ${describePlace(place)} has no name. Name it, or remove it.`,
      );
    }
    if (this.closed && indexOfColumn(declared, name) < 0) {
      const names = declared.map((column) => column.name);
      throw new VarveError(
        'schema_mismatch',
        `The column ${JSON.stringify(name)} in ${describePlace(place)} is not in the source's "schema".` +
          `${suggestion(name, names)} Add it there, or list it in "except_columns".`,
        { context: { column: name, ...place } },
      );
    }
    return this.add(name);
  }

  private add(name: string): Column | null {
    const column = this.rules.excludes(name)
      ? null
      : (this.bySpelling.get(name.toLowerCase()) ?? this.append(name));
    this.bySpelling.set(name, column).set(name.toLowerCase(), column);
    return column;
  }

  private append(name: string): Column {
    this.rules.checkWidth(this.columns.length + 1);
    const shape = this.rules.typeOf(name) ? undefined : new Shape(name, this.rules);
    const column = { name, index: this.columns.length, shape };
    this.columns.push(column);
    return column;
  }
}
