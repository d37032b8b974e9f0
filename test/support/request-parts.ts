/** `{id: 'long'}` as a request's schema. */
export function schemaOf(types = {}) {
  return Object.entries(types).map(([name, type]) => ({ name, type }));
}

export const CHANGE_FEED = { 'delta.enableChangeDataFeed': 'true' };
