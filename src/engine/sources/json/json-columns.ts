import { VarveError } from '../../../common/errors.js';
import { type JsonObject, type JsonValue, stringifyJson } from '../../../common/json.js';
import { type DataType, type Field, indexOfColumn } from '../../../common/schema.js';
import { suggestion } from '../../../common/suggestion.js';
import { type ColumnRules, findField } from '../column-rules.js';
import { rowNumber } from '../row-numbers.js';
import { type Cell, describePlace, type Place } from '../values/cell.js';
import { jsonConverter, namedTwice } from '../values/from-json.js';
import { MemberOrder } from './member-order.js';
import { Shape } from './shape.js';

interface Column {
  readonly name: string;
  readonly index: number;
  readonly shape: Shape;
}

/** Finds the columns of JSON rows in a first pass over all of them, and converts the rows in a second. */
export class JsonColumns {
  /** Of all members, those that are left out too. */
  readonly order = new MemberOrder();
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
    const names = Object.keys(row);
    for (const name of names) {
      const known = this.bySpelling.get(name);
      const column = known === undefined ? this.meet(name, place) : known;
      column?.shape.observe(row[name], place);
    }
    this.order.observe(names);
  }

  /** Undefined for a column that is left out. */
  find(name: string): Column | undefined {
    return this.bySpelling.get(name.toLowerCase()) ?? undefined;
  }

  /** The columns, and members of structs in them, that some object has left out. */
  absentPaths(fields: readonly Field[]): string[][] {
    const within = (
      order: MemberOrder,
      members: readonly Field[],
      shapeOf: (name: string) => Shape | undefined,
    ): string[][] =>
      members.flatMap(({ name, type }) => {
        const shape = shapeOf(name);
        const inner =
          shape && type.kind === 'struct'
            ? within(shape.order, type.fields, (member) => shape.member(member))
            : [];
        return [...(order.isOptional(name) ? [[name]] : []), ...inner.map((path) => [name, ...path])];
      });
    return within(this.order, fields, (name) => this.find(name)?.shape);
  }

  /** `described` gives a type that stands in for inference. */
  fields(described?: (name: string) => DataType | undefined): Field[] {
    return this.columns.map(({ name, shape }) => {
      const column = this.rules.fieldFor(name, () => described?.(name) ?? shape.type());
      return shape.given && !findField(this.rules.declared, name)
        ? { ...column, type: shape.type() }
        : column;
    });
  }

  /** A value that does not convert is the row's fault, and null. */
  converter(fields: readonly Field[]): (row: JsonObject, place: Place, fileIndex: number) => Cell[] {
    const { faults, keys } = this.rules;
    const converters = fields.map((column) => ({
      name: column.name,
      convert: jsonConverter(column.type, column.name),
      checkKey: keys.jsonChecker(column, this.rules.keyOrigin(column.name)),
    }));
    return (row, place, fileIndex) => {
      const report = (error: unknown, column?: string): null => {
        if (!(error instanceof VarveError)) throw error;
        faults.add({ row: rowNumber(fileIndex, place), error, column, record: stringifyJson(row) });
        return null;
      };
      const given = new Array<JsonValue | undefined>(fields.length);
      for (const name of Object.keys(row)) {
        const column = this.bySpelling.get(name);
        if (!column) continue;
        given[column.index] = given[column.index] === undefined ? row[name] : report(namedTwice(name, place));
      }
      return converters.map(({ name, convert, checkKey }, index) => {
        try {
          const cell = convert(given[index], place);
          checkKey?.(given[index], rowNumber(fileIndex, place), place);
          return cell;
        } catch (error) {
          return report(error, name);
        }
      });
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
    const shape = new Shape(name, this.rules, this.rules.typeOf(name));
    const column = { name, index: this.columns.length, shape };
    this.columns.push(column);
    return column;
  }
}
