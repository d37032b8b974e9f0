import { VarveError } from '../../../common/errors.js';
import { isJsonObject, type JsonValue, LosslessNumber } from '../../../common/json.js';
import { BOOLEAN, type DataType, DOUBLE, field, LONG, STRING } from '../../../common/schema.js';
import { describePlace, type Doubt, invalidValue, type Place } from '../values/cell.js';
import { isList } from '../values/from-json.js';

type Leaf = 'boolean' | 'integer' | 'number' | 'not_finite' | 'text';

const NOT_FINITE = new Set(['NaN', 'Infinity', '-Infinity']);
const MAX_DEPTH = 32;

export interface ShapeLimits {
  readonly maxColumns: number;
  readonly doubt: Doubt;
}

/** All that the values of one column, or one part of it, have been so far. */
export class Shape {
  private readonly leaves = new Set<Leaf>();
  private members: Map<string, { readonly name: string; readonly shape: Shape }> | undefined;
  private element: Shape | undefined;
  private form: 'object' | 'list' | 'plain value' | 'mixed' | undefined;

  constructor(
    private readonly column: string,
    private readonly limits: ShapeLimits,
    private readonly depth = 0,
  ) {}

  observe(value: JsonValue | undefined, place: Place): void {
    if (value === null || value === undefined || this.form === 'mixed') return;
    const form = isList(value) ? 'list' : isJsonObject(value) ? 'object' : 'plain value';
    if (form !== (this.form ??= form)) {
      const problem = `is not the ${this.form} that earlier rows have there. Give the column one form in every row.`;
      this.form = 'mixed';
      this.limits.doubt(invalidValue(this.column, value, place, problem));
    } else if (isList(value)) {
      const element = (this.element ??= this.child('element', place));
      for (const item of value) element.observe(item, place);
    } else if (isJsonObject(value)) {
      for (const [name, member] of Object.entries(value)) this.member(name, place)?.observe(member, place);
    } else {
      this.leaves.add(leafOf(value));
    }
  }

  type(): DataType {
    if (this.form === 'list')
      return { kind: 'array', element: field('element', this.element?.type() ?? STRING) };
    if (this.form === 'object') return this.structType();
    const only = (...leaves: Leaf[]): boolean => [...this.leaves].every((leaf) => leaves.includes(leaf));
    // Without a number beside it, "NaN" is text like any other.
    if (this.form === 'mixed' || only('not_finite')) return STRING;
    if (only('boolean')) return BOOLEAN;
    if (only('integer')) return LONG;
    return only('integer', 'number', 'not_finite') ? DOUBLE : STRING;
  }

  /** No table format stores a struct without members, and a map is what `{}` can still become. */
  private structType(): DataType {
    if (!this.members)
      return { kind: 'map', key: field('key', STRING, false), value: field('value', STRING) };
    return {
      kind: 'struct',
      fields: [...this.members.values()].map(({ name, shape }) => field(name, shape.type())),
    };
  }

  private member(name: string, place: Place): Shape | undefined {
    const members = (this.members ??= new Map<string, { name: string; shape: Shape }>());
    const known = members.get(name.toLowerCase());
    if (known) return known.shape;
    if (name === '' || members.size >= this.limits.maxColumns) {
      this.form = 'mixed';
      const fault = name === '' ? 'a member without a name' : `more than ${this.limits.maxColumns} members`;
      const message = `The column ${JSON.stringify(this.column)} has ${fault} by ${describePlace(place)}. Declare it as a map in "schema".`;
      this.limits.doubt(new VarveError('invalid_value', message));
      return undefined;
    }
    const shape = this.child(name, place);
    members.set(name.toLowerCase(), { name, shape });
    return shape;
  }

  private child(name: string, place: Place): Shape {
    if (this.depth < MAX_DEPTH) return new Shape(`${this.column}.${name}`, this.limits, this.depth + 1);
    throw new VarveError(
      'invalid_request',
      `Values nest more than ${MAX_DEPTH} deep in ${describePlace(place)}. Flatten them.`,
    );
  }
}

function leafOf(value: boolean | number | bigint | string | LosslessNumber): Leaf {
  if (typeof value === 'string') return NOT_FINITE.has(value) ? 'not_finite' : 'text';
  if (typeof value === 'boolean') return 'boolean';
  if (value instanceof LosslessNumber) return 'number';
  return typeof value === 'bigint' || Number.isSafeInteger(value) ? 'integer' : 'number';
}
