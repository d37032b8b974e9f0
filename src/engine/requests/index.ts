// Requests as clients send them and jobs store them. Each option is declared once, as a field of a class: that
// gives the engine its type, the API its check and the OpenAPI file its description. Defaults, and all that
// depends on a table, belong to the operation that takes the request.
//
// `@ApiSchema` holds the name under which the OpenAPI file first published a class: generated clients use it.

export * from './merge.js';
export * from './pipeline.js';
export * from './reads.js';
export * from './source.js';
export * from './table-terms.js';
export * from './upkeep.js';
export * from './writes.js';
export * from './shaping.js';
export * from './mirror.js';
