import { parseTypeName } from '../../../../common/type-names.js';
import { cast } from '../cast.js';
import { ARITHMETIC } from './arithmetic.js';
import { COLLECTIONS } from './collections.js';
import { CONDITIONALS } from './conditionals.js';
import { aliases, defined, type Definition } from './definition.js';
import { LOGIC } from './logic.js';
import { NUMBERS } from './numbers.js';
import { PATTERNS } from './patterns.js';
import { STRINGS } from './strings.js';
import { TIME_TEXT } from './time-text.js';
import { TIMES } from './times.js';
import { VARIANTS } from './variants.js';

const CASTS = aliases(
  'boolean tinyint smallint int bigint float double decimal string binary date timestamp',
  defined(1, 1, (site, value) => cast(site, value, parseTypeName(site.name))),
);

/** Every operator and function that an expression may use. */
export const ALLOWED: ReadonlyMap<string, Definition> = new Map(
  [
    LOGIC,
    CONDITIONALS,
    ARITHMETIC,
    NUMBERS,
    STRINGS,
    PATTERNS,
    TIMES,
    TIME_TEXT,
    COLLECTIONS,
    VARIANTS,
    CASTS,
  ].flatMap((definitions) => Object.entries(definitions)),
);
