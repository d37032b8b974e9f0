import { VarveError } from '../../../common/errors.js';
import { isJsonObject, type JsonValue, LosslessNumber } from '../../../common/json.js';
import {
  BOOLEAN,
  type DataType,
  DOUBLE,
  type Field,
  field,
  indexOfColumn,
  LONG,
  STRING,
} from '../../../common/schema.js';
import type { Faults } from '../faults.js';
import { describePlace, type AmbiguityHandler, invalidValue, type Place } from '../values/cell.js';
import { isList } from '../values/from-json.js';
import { DOUBLE_DIGITS } from '../values/plain-patterns.js';
import { MemberOrder } from './member-order.js';

type Form = 'object' | 'list' | 'plain value';
type Leaf = 'boolean' | 'integer' | 'number' | 'not_finite' | 'text';

const NOT_FINITE = new Set(['NaN', 'Infinity', '-Infinity']);
const MAX_DEPTH = 32;

export interface ShapeRules {
  readonly maxColumns: number;
  readonly onAmbiguity: AmbiguityHandler;
  readonly faults: Pick<Faults, 'defers'>;
}

/** All that the values of one column, or one part of it, have been so far. */
export class Shape {
  readonly order = new MemberOrder();
  hasLongNumbers = false;
  element: Shape | undefined;
  private readonly leaves = new Set<Leaf>();
  private members: Map<string, { readonly name: string; readonly shape: Shape }> | undefined;
  private form: Form | 'mixed' | undefined;

  /** `given` is its type in the target or the source's schema. A value that is not of it is left to the cast. */
  constructor(
    private readonly column: string,
    private readonly rules: ShapeRules,
    readonly given: DataType | undefined,
    private readonly depth = 0,
  ) {
    if (given)
      this.form = given.kind === 'struct' ? 'object' : given.kind === 'array' ? 'list' : 'plain value';
  }

  observe(value: JsonValue | undefined, place: Place): void {
    if (value === null || value === undefined || this.form === 'mixed') return;
    const form = isList(value) ? 'list' : isJsonObject(value) ? 'object' : 'plain value';
    if (form !== (this.form ??= form)) {
      if (this.given || this.rules.faults.defers) return;
      const problem = `is not the ${this.form} that earlier rows have there. Give the column one form in every row.`;
      this.form = 'mixed';
      this.rules.onAmbiguity(invalidValue(this.column, value, place, problem));
    } else if (isList(value)) {
      const given = this.given?.kind === 'array' ? this.given.element.type : undefined;
      const element = (this.element ??= this.child('element', given, place));
      for (const item of value) element.observe(item, place);
    } else if (isJsonObject(value)) {
      for (const [name, member] of Object.entries(value)) this.meet(name, place)?.observe(member, place);
      if (this.form === 'object') this.order.observe(Object.keys(value));
    } else {
      this.leaves.add(leafOf(value));
      this.hasLongNumbers ||= isLongNumber(value);
    }
  }

  member(name: string): Shape | undefined {
    return this.members?.get(name.toLowerCase())?.shape;
  }

  /** A given struct gains the members that it lacks. */
  type(): DataType {
    const { given } = this;
    if (given?.kind === 'array')
      return { ...given, element: { ...given.element, type: this.element?.type() ?? given.element.type } };
    if (given?.kind === 'struct') {
      const known = given.fields.map((member) => ({
        ...member,
        type: this.member(member.name)?.type() ?? member.type,
      }));
      return {
        ...given,
        fields: [...known, ...this.memberFields().filter(({ name }) => indexOfColumn(known, name) < 0)],
      };
    }
    if (given) return given;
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
    return { kind: 'struct', fields: this.memberFields() };
  }

  private memberFields(): Field[] {
    return [...(this.members?.values() ?? [])].map(({ name, shape }) => field(name, shape.type()));
  }

  private meet(name: string, place: Place): Shape | undefined {
    const members = (this.members ??= new Map<string, { name: string; shape: Shape }>());
    const known = members.get(name.toLowerCase());
    if (known) return known.shape;
    if (name === '' || members.size >= this.rules.maxColumns) {
      this.form = 'mixed';
      const fault = name === '' ? 'a member without a name' : `more than ${this.rules.maxColumns} members`;
      const message = `The column ${JSON.stringify(this.column)} has ${fault} by ${describePlace(place)}. Declare it as a map in "schema".`;
      this.rules.onAmbiguity(new VarveError('invalid_value', message));
      return undefined;
    }
    const given =
      this.given?.kind === 'struct' ? this.given.fields[indexOfColumn(this.given.fields, name)] : undefined;
    const shape = this.child(name, given?.type, place);
    members.set(name.toLowerCase(), { name, shape });
    return shape;
  }

  private child(name: string, given: DataType | undefined, place: Place): Shape {
    if (this.depth < MAX_DEPTH) return new Shape(`${this.column}.${name}`, this.rules, given, this.depth + 1);
    throw new VarveError(
      'invalid_request',
      `Values nest more than ${MAX_DEPTH} deep in ${describePlace(place)}. Flatten them.`,
    );
  }
}

/** Whether it is a fraction, or has an exponent, with more digits than a double is sure to keep. */
export function isLongNumber(value: JsonValue): boolean {
  const isInexact =
    value instanceof LosslessNumber || (typeof value === 'number' && !Number.isSafeInteger(value));
  return isInexact && String(value).length > DOUBLE_DIGITS;
}

function leafOf(value: boolean | number | bigint | string | LosslessNumber): Leaf {
  if (typeof value === 'string') return NOT_FINITE.has(value) ? 'not_finite' : 'text';
  if (typeof value === 'boolean') return 'boolean';
  if (value instanceof LosslessNumber) return 'number';
  return typeof value === 'bigint' || Number.isSafeInteger(value) ? 'integer' : 'number';
}
