import { must } from '../../../../common/errors.js';
import {
  BOOLEAN,
  type DataType,
  type Field,
  field,
  INT,
  requireColumn,
  STRING,
} from '../../../../common/schema.js';
import { lambda } from '../../bind.js';
import { cast, coerce, storable, unify } from '../cast.js';
import { describeType, isIntegral, storedType, widerType } from '../coercion.js';
import type { ValueType } from '../tree.js';
import { failure, type Site, sqlCast, type Value } from '../value.js';
import { aliases, ANY_NUMBER, constantText, defined, type Definitions, render } from './definition.js';

const arrayOf = (type: ValueType): DataType => ({
  kind: 'array',
  element: field('element', storedType(type)),
});

function refuseType(site: Site, { type }: Value, wanted: string): never {
  return site.refuse(`${site.name} needs ${wanted}, not ${describeType(type)}.`);
}

function elementOf(site: Site, array: Value): Field {
  return array.type.kind === 'array' ? array.type.element : refuseType(site, array, 'an array');
}

/** A struct's member, or that member of each struct in an array. */
export function member(site: Site, value: Value, name: string): Value {
  const { dialect } = site;
  const struct = value.type.kind === 'array' ? value.type.element.type : value.type;
  if (struct.kind !== 'struct')
    return site.refuse(`${describeType(value.type)} has no member ${JSON.stringify(name)}.`);
  const found = must(struct.fields[requireColumn(struct.fields, name, site.option, 'the struct')]);
  const pick = (sql: string): string => dialect.member(sql, found.name);
  if (value.type.kind === 'struct') return { sql: pick(value.sql), type: found.type, safe: value.safe };
  return render(site, arrayOf(found.type), [value], {
    duckdb: (list) => `list_transform(${list}, ${lambda(pick)})`,
    spark: pick,
  });
}

/** A subscript counts from 0, and `element_at` from 1 or from the end. A missing key is null. */
function lookUp(site: Site, container: Value, key: Value): Value {
  const { type } = container;
  if (type.kind === 'map') {
    return render(site, type.value.type, [container, coerce(site, key, type.key.type)], {
      duckdb: (map, wanted) => `${map}[${wanted}]`,
      spark: (map, wanted) => `try_element_at(${map}, ${wanted})`,
    });
  }
  if (site.name === '[]' && key.type.kind === 'string')
    return member(site, container, constantText(site, key, 'member'));
  const element = elementOf(site, container).type;
  if (!isIntegral(key.type)) refuseType(site, key, 'an integer index');
  const fromZero = site.name === '[]' || site.name === 'get';
  const outside =
    site.name === 'get' || site.name === 'try_element_at'
      ? 'NULL'
      : failure(site, element, 'indexes past the end of an array. Use get or try_element_at to get null.');
  return render(site, element, [container, cast(site, key, INT)], {
    duckdb: (list, at) => {
      const inside = fromZero
        ? `${at} BETWEEN 0 AND len(${list}) - 1`
        : `abs(${at}) BETWEEN 1 AND len(${list})`;
      return `CASE WHEN ${list} IS NULL OR ${at} IS NULL OR ${inside} THEN ${list}[${at}${fromZero ? ' + 1' : ''}] ELSE ${outside} END`;
    },
    spark: (list, at) => (site.name === '[]' ? `(${list})[${at}]` : `${site.name}(${list}, ${at})`),
  });
}

function contains(site: Site, array: Value, item: Value): Value {
  const type =
    widerType(elementOf(site, array).type, item.type) ?? refuseType(site, item, "the elements' type");
  return render(site, BOOLEAN, [cast(site, array, arrayOf(type)), cast(site, item, type)], {
    duckdb: (list, wanted) =>
      `CASE WHEN list_contains(${list}, ${wanted}) THEN TRUE WHEN ${wanted} IS NOT NULL AND list_count(${list}) = len(${list}) THEN FALSE END`,
    spark: (list, wanted) => `array_contains(${list}, ${wanted})`,
  });
}

function entriesPart(part: 'key' | 'value', site: Site, map: Value): Value {
  if (map.type.kind !== 'map') return refuseType(site, map, 'a map');
  const pick = (sql: string): string => `map_${part}s(${sql})`;
  return render(site, arrayOf(map.type[part].type), [map], { duckdb: pick, spark: pick });
}

function array(site: Site, ...items: Value[]): Value {
  const { type, values } = items.length > 0 ? unify(site, items) : { type: STRING, values: [] };
  const list = values.map((value) => storable(site, value).sql);
  return {
    sql: sqlCast(site, site.dialect.array(list), arrayOf(type)),
    type: arrayOf(type),
  };
}

function pairsOf(site: Site, args: readonly Value[]): [Value[], Value[]] {
  if (args.length % 2 === 1) site.refuse(`${site.name} takes its arguments in pairs.`);
  return [args.filter((_, at) => at % 2 === 0), args.filter((_, at) => at % 2 === 1)];
}

function map(site: Site, ...args: Value[]): Value {
  const lists = pairsOf(site, args).map((items) => array(site, ...items));
  const [key, value] = lists.map((list) => elementOf(site, list).type);
  return render(
    site,
    { kind: 'map', key: field('key', must(key), false), value: field('value', must(value)) },
    lists,
    {
      duckdb: (keys, values) => `map(${keys}, ${values})`,
      spark: (keys, values) => `map_from_arrays(${keys}, ${values})`,
    },
  );
}

function namedStruct(site: Site, ...args: Value[]): Value {
  const [names, values] = pairsOf(site, args);
  const members = values.map((value, at) => ({
    name: constantText(site, must(names[at]), 'name'),
    ...storable(site, value),
  }));
  const distinct = new Set(
    members.map(({ name }) => name.toLowerCase()).filter((name) => /^[^\0]+$/.test(name)),
  );
  if (distinct.size < members.length) site.refuse('the members of a struct need names, all different.');
  return {
    sql: site.dialect.struct(members.map(({ name, sql }) => [name, sql])),
    type: { kind: 'struct', fields: members.map(({ name, type }) => field(name, type)) },
  };
}

export const COLLECTIONS: Definitions = {
  ...aliases('[] get element_at try_element_at', defined(2, 2, lookUp)),
  ...aliases(
    'size cardinality array_size',
    defined(1, 1, (site, value) => {
      if (value.type.kind !== 'map') elementOf(site, value);
      return render(site, INT, [value], {
        duckdb: (sql) => `${value.type.kind === 'map' ? 'cardinality' : 'len'}(${sql})`,
        spark: (sql) => `size(${sql})`,
      });
    }),
  ),
  array_contains: defined(2, 2, contains),
  map_keys: defined(1, 1, (site, value) => entriesPart('key', site, value)),
  map_values: defined(1, 1, (site, value) => entriesPart('value', site, value)),
  map_contains_key: defined(2, 2, (site, value, key) => contains(site, entriesPart('key', site, value), key)),
  array: defined(0, ANY_NUMBER, array),
  map: defined(0, ANY_NUMBER, map),
  named_struct: defined(2, ANY_NUMBER, namedStruct),
};
