import { BOOLEAN, STRING } from '../../../../common/schema.js';
import { coerce } from '../cast.js';
import { type TranslatedRegex, translateRegex } from '../java-regex.js';
import { type Site, sqlText, type Value } from '../value.js';
import { aliases, constantInteger, constantText, defined, type Definitions, render } from './definition.js';
import { STRINGS_TYPE } from './strings.js';

function withPrefix(test: Value, operand: Value, prefix: unknown): Value {
  return typeof prefix === 'string'
    ? { ...test, safe: operand.safe, test: { kind: 'prefix', operand, prefix } }
    : test;
}

function checkEscapes(site: Site, pattern: string, escape: string): void {
  const characters = [...pattern];
  for (let at = characters.indexOf(escape); at >= 0; at = characters.indexOf(escape, at + 2)) {
    if (!['%', '_', escape].includes(characters[at + 1] ?? '')) {
      site.refuse(`in a LIKE pattern, ${escape} must come before %, _ or itself.`);
    }
  }
}

function like(site: Site, value: Value, pattern: Value, escaping?: Value): Value {
  const escape = escaping ? constantText(site, escaping, 'escape') : '\\';
  if (!/^[ -~]$/.test(escape)) site.refuse('the escape of LIKE must be one ASCII character.');
  const [operand, wanted] = [coerce(site, value, STRING), coerce(site, pattern, STRING)];
  const known = typeof wanted.constant === 'string' ? wanted.constant : undefined;
  if (known !== undefined) checkEscapes(site, known, escape);
  const operator = site.name.toUpperCase();
  const test = render(site, BOOLEAN, [operand, wanted], {
    // Without an escape DuckDB has faster ways.
    duckdb: (text, shape) =>
      `${text} ${operator} ${shape}${known?.includes(escape) === false ? '' : ` ESCAPE ${sqlText(site, escape)}`}`,
    spark: (text, shape) => `${text} ${operator} ${shape} ESCAPE '${escape.replace(/['\\]/, '\\$&')}'`,
  });
  const prefix =
    operator === 'LIKE' && !known?.includes(escape) ? /^([^%_]*)%$/.exec(known ?? '')?.[1] : undefined;
  return withPrefix(test, operand, prefix);
}

function regexOf(
  site: Site,
  pattern: Value,
  { onlyTests = false } = {},
): TranslatedRegex & { readonly sql: string } {
  const translated = translateRegex(constantText(site, pattern, 'pattern'), onlyTests, site.refuse);
  return { ...translated, sql: sqlText(site, translated.pattern) };
}

function groupNumber(site: Site, { groups }: TranslatedRegex, group: number): number {
  const highest = Math.min(groups, 9);
  return group >= 0 && group <= highest
    ? group
    : site.refuse(`${site.name} can name the groups 0 to ${highest} here.`);
}

function extract(site: Site, value: Value, pattern: Value, index?: Value): Value {
  const regex = regexOf(site, pattern);
  const group = groupNumber(site, regex, index ? constantInteger(site, index, 'group') : 1);
  const all = site.name === 'regexp_extract_all';
  return render(site, all ? STRINGS_TYPE : STRING, [coerce(site, value, STRING)], {
    duckdb: (text) => {
      const found = `${site.name}(${text}, ${regex.sql}, ${group})`;
      return all ? `list_transform(${found}, lambda _match: coalesce(_match, ''))` : found;
    },
    spark: (text) => `${site.name}(${text}, ${pattern.sql}, ${group})`,
  });
}

function replace(site: Site, value: Value, pattern: Value, replacement: Value): Value {
  const regex = regexOf(site, pattern);
  const rewrite = constantText(site, replacement, 'replacement').replace(
    /\\(.?)|\$(\d?)/gsu,
    (_, escaped?: string, group?: string) => {
      if (escaped) return escaped === '\\' ? '\\\\' : escaped;
      if (!group)
        site.refuse('in a replacement, $ must come before a group number, and \\ before a character.');
      return `\\${groupNumber(site, regex, Number(group))}`;
    },
  );
  return render(site, STRING, [coerce(site, value, STRING)], {
    duckdb: (text) => `regexp_replace(${text}, ${regex.sql}, ${sqlText(site, rewrite)}, 'g')`,
    spark: (text) => `regexp_replace(${text}, ${pattern.sql}, ${replacement.sql})`,
  });
}

export const PATTERNS: Definitions = {
  ...aliases('like ilike', defined(2, 3, like)),
  startswith: defined(2, 2, (site, value, start) => {
    const operand = coerce(site, value, STRING);
    const test = render(site, BOOLEAN, [operand, coerce(site, start, STRING)], {
      duckdb: (text, prefix) => `starts_with(${text}, ${prefix})`,
    });
    return withPrefix(test, operand, start.type.kind === 'string' ? start.constant : undefined);
  }),
  ...aliases(
    'rlike regexp regexp_like',
    defined(2, 2, (site, value, pattern) => {
      const regex = regexOf(site, pattern, { onlyTests: true });
      return render(site, BOOLEAN, [coerce(site, value, STRING)], {
        duckdb: (text) => `regexp_matches(${text}, ${regex.sql})`,
        spark: (text) => `rlike(${text}, ${pattern.sql})`,
      });
    }),
  ),
  ...aliases('regexp_extract regexp_extract_all', defined(2, 3, extract)),
  regexp_replace: defined(3, 3, replace),
  split: defined(2, 2, (site, value, pattern) => {
    const regex = regexOf(site, pattern);
    return render(site, STRINGS_TYPE, [coerce(site, value, STRING)], {
      duckdb: (text) => `regexp_split_to_array(${text}, ${regex.sql})`,
      spark: (text) => `split(${text}, ${pattern.sql})`,
    });
  }),
};
