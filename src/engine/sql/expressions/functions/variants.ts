import { type DataType, STRING } from '../../../../common/schema.js';
import { parseTypeName } from '../../../../common/type-names.js';
import { VARIANT_FUNCTIONS, variantAsJson } from '../../dialect.js';
import { cast, coerce } from '../cast.js';
import { failure } from '../value.js';
import { constantText, defined, type Definition, type Definitions, render, simple } from './definition.js';

const VARIANT: DataType = { kind: 'variant' };

const parsed = (text: string): string => `${VARIANT_FUNCTIONS.parse}(${text})`;

function variantGet({ orNull = false } = {}): Definition {
  return defined(3, 3, (site, variant, path, type) => {
    if (!/^\$(\.\w+|\[\d+\])*$/.test(constantText(site, path, 'path')))
      site.refuse(`the path of ${site.name} must be like $.items[0].name.`);
    const text = render(site, STRING, [coerce(site, variant, VARIANT), path], {
      duckdb: (value, steps) => `json_extract_string(${variantAsJson(value)}, ${steps})`,
    });
    return cast(site, text, parseTypeName(constantText(site, type, 'type')), orNull);
  });
}

export const VARIANTS: Definitions = {
  parse_json: defined(1, 1, (site, text) =>
    render(site, VARIANT, [coerce(site, text, STRING)], {
      duckdb: (sql) =>
        `coalesce(${parsed(sql)}, CASE WHEN ${sql} IS NOT NULL THEN ${failure(site, VARIANT, 'which is not JSON. Correct it, or use try_parse_json to get null.', sql)} END)`,
    }),
  ),
  try_parse_json: simple([STRING], VARIANT, parsed),
  to_json: simple([VARIANT], STRING, variantAsJson),
  variant_get: variantGet(),
  try_variant_get: variantGet({ orNull: true }),
};
