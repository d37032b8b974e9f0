export type * from './generated/types.gen.js';
export { parseJson, stringifyJson } from './json.js';
export { VarveError } from './problem.js';
export type { Connection } from './transport.js';
export { type Row, type RowRoute, Varve, type WaitOptions } from './varve.js';
